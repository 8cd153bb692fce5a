import assert from "node:assert/strict";
import { test } from "node:test";
import { Absences } from "../../../src/mqtt/absences.ts";
import { ManualClock } from "../core/manual_clock.ts";

test("delayed wills take bounded memory, and one that ends gives its room back", async () => {
  const clock = new ManualClock();
  const absences = new Absences({}, { clock }, {});
  const delay = (hash) => absences.delay(hash, { bytes: 100 * 1024 * 1024 }, 1000);
  assert.deepEqual(["a", "b", "b", "c"].map(delay), [true, true, true, false]);
  await absences.end("a", false);
  assert.deepEqual([delay("c"), clock.timerCount], [true, 2]);
  absences.close();
  absences.recheck("d");
  assert.equal(clock.timerCount, 0);
});
