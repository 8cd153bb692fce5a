import assert from "node:assert/strict";
import { test } from "node:test";
import { sortInSlices } from "../../../src/runtime/sliced_sort.ts";
import { VirtualClock } from "../../sim/clock.ts";
import { SeededRandom } from "../../sim/random.ts";

test("numbers and text are sorted, at lengths around those of the runs", async () => {
  const clock = new VirtualClock();
  const random = new SeededRandom(1);
  for (const length of [0, 1, 8191, 8192, 8193, 16_384, 16_385, 41_000]) {
    const numbers = Array.from({ length }, () => random.below(length));
    const words = numbers.map(String);
    assert.deepEqual(await clock.until(sortInSlices([...numbers], clock)), numbers.sort((a, b) => a - b));
    assert.deepEqual(await clock.until(sortInSlices([...words], clock)), words.sort());
  }
});

test("a long sort gives others many turns, and a short one needs none", async () => {
  const turnsFor = async (length) => {
    const clock = new VirtualClock();
    const sorted = sortInSlices(Array.from({ length }, (_, index) => -index), clock);
    let turns = 0;
    while (await clock.step()) turns++;
    await sorted;
    return turns;
  };
  assert.equal(await turnsFor(1000), 0);
  assert(await turnsFor(200_000) >= 40);
});
