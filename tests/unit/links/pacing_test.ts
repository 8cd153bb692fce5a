import assert from "node:assert/strict";
import { test } from "node:test";
import { levelForRtt } from "../../../src/links/compression.ts";
import { Forbearance } from "../../../src/links/forbearance.ts";
import { VirtualClock } from "../../sim/clock.ts";

/** How long a link waits each time in a minute, if it reads for one time between backlogs that last another. */
async function waitsOf(readingMillis, backlogMillis) {
  const clock = new VirtualClock();
  const forbearance = new Forbearance(clock);
  const backlog = { pendingBytes: 1, whenRelieved: (callback) => clock.after(backlogMillis, callback) };
  const waits = [];
  const run = async () => {
    for (const end = clock.monotonicMillis() + 60_000; clock.monotonicMillis() < end;) {
      await new Promise((resolve) => clock.after(readingMillis, resolve));
      const start = clock.monotonicMillis();
      const bounded = forbearance.bound(backlog);
      if (bounded) await new Promise((resolve) => bounded.whenRelieved(resolve));
      waits.push(clock.monotonicMillis() - start);
    }
  };
  await clock.until(run());
  return waits;
}

test("a link always waits for a subscriber that is half as fast", async () => {
  assert((await waitsOf(50, 50)).every((millis) => Math.round(millis) === 50));
});

test("a link stops waiting for one that is far slower, and never waits long", async () => {
  const waits = await waitsOf(10, 5000);
  assert(
    Math.round(Math.max(...waits)) === 2000 &&
      waits.filter((millis) => millis === 0).length > waits.length / 2,
  );
});

test("automatic compression follows the round trip", () => {
  assert.deepEqual([5, 10, 30, 100, 101].map((rtt) => levelForRtt(rtt, [10, 50, 100])), [
    "uncompressed",
    "uncompressed",
    "fast",
    "better",
    "best",
  ]);
  assert.deepEqual([5, 500].map((rtt) => levelForRtt(rtt, [0, 20])), ["fast", "fast"]);
});
