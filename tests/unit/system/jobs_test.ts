import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import * as fc from "fast-check";
import { stringifyJson } from "../../../src/base/json.ts";
import { JobQueue, MAX_STEPS_PER_SLICE, sortBy } from "../../../src/system/jobs.ts";
import { encodeJson } from "../../../src/system/sliced_text.ts";
import { MAX_WAITING, Waiting } from "../../../src/system/waiting.ts";
import { ManualClock } from "../core/manual_clock.ts";

function finish(job) {
  for (let step = job.next();; step = job.next()) if (step.done) return step.value;
}

const textOf = (value, indent?) => Buffer.concat(finish(encodeJson(value, indent))).toString();

test("JSON in slices is the same text, and an iterator is a list", async () => {
  await fc.assert(
    fc.property(fc.jsonValue(), fc.bigInt(), fc.constantFrom(0, 2), (json, big, indent) => {
      const value = { json, big, none: undefined, map: new Map([["__proto__", [json, undefined]]]) };
      assert.equal(textOf(value, indent), stringifyJson(value, indent));
    }),
    { seed: 1, numRuns: 200 },
  );
  const long = Array.from({ length: 20_000 }, (_, at) => ({ at, name: "é😀" }));
  assert.deepEqual(JSON.parse(textOf({ list: long.values(), empty: [].values() })), {
    list: long,
    empty: [],
  });
});

test("the sort in slices is stable", async () => {
  await fc.assert(
    fc.property(fc.array(fc.integer({ min: 0, max: 9 }), { size: "medium" }), (keys) => {
      const items = keys.map((key, at) => ({ key, at }));
      assert.deepEqual(finish(sortBy(items, ({ key }) => key)), items.toSorted((a, b) => a.key - b.key));
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("however many jobs there are, a turn is short, and a short job does not wait for the long ones", async () => {
  let nowMillis = 0;
  const turns = [];
  const queue = new JobQueue({ monotonicMillis: () => nowMillis, soon: (callback) => turns.push(callback) });
  const finished = [];
  function* job(name, millis) {
    for (let step = 0; step < millis; step++) {
      nowMillis++;
      yield;
    }
    finished.push(name);
    if (name === "faulty") throw new Error("its own fault");
  }
  const results = Promise.allSettled(
    [["first", 100], ["second", 100], ["faulty", 1], ["short", 1]].map((each) => queue.run(job(...each))),
  );
  while (turns.length > 0) {
    const before = nowMillis;
    turns.shift()();
    assert(nowMillis - before <= 8);
  }
  assert.deepEqual(finished, ["faulty", "short", "first", "second"]);
  assert.deepEqual((await results).map(({ status }) => status), [
    "fulfilled",
    "fulfilled",
    "rejected",
    "fulfilled",
  ]);
});

test("what waits ends in its time, or sooner when there is too much", () => {
  const clock = new ManualClock();
  const expired = [];
  const waiting = new Waiting(clock, 1000, (value) => expired.push(value));
  waiting.add("a", 1);
  waiting.add("b", 2);
  clock.advance(600);
  waiting.add("c", 3);
  assert.equal(waiting.take("b"), 2);
  clock.advance(600);
  assert.deepEqual(expired, [1]);
  for (let key = 0; key < MAX_WAITING; key++) waiting.add(`${key}`, 0);
  assert.deepEqual(expired, [1, 3]);
  waiting.stop();
  assert.equal(clock.timerCount, 0);
});

test("a slice ends though the clock stands still", () => {
  const turns = [];
  const queue = new JobQueue({ monotonicMillis: () => 0, soon: (callback) => turns.push(callback) });
  let steps = 0;
  queue.run(function* () {
    while (++steps < 10 * MAX_STEPS_PER_SLICE) yield;
  }());
  turns.pop()();
  assert.deepEqual([steps, turns.length], [MAX_STEPS_PER_SLICE, 1]);
});
