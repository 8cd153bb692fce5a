import assert from "node:assert/strict";
import { test } from "node:test";
import { Alarm } from "../../../src/runtime/alarm.ts";
import { VirtualClock } from "../../sim/clock.ts";

test("an alarm rings once, at the earliest time that was asked for", async () => {
  const clock = new VirtualClock();
  const rings = [];
  const alarm = new Alarm(clock, () => rings.push(clock.monotonicMillis()));
  for (const delay of [50, 20, 30, Infinity, NaN]) alarm.ringWithin(delay);
  assert.deepEqual([alarm.isSet, clock.timerCount], [true, 1]);
  await clock.advance(100);
  assert.deepEqual([rings, alarm.isSet], [[20], false]);
});

test("an alarm can be set again as it rings, and never rings within the call", async () => {
  const clock = new VirtualClock();
  const rings = [];
  const alarm = new Alarm(clock, () => rings.push(clock.monotonicMillis()) < 3 && alarm.ringWithin(10));
  alarm.ringWithin(-5);
  assert.deepEqual(rings, []);
  await clock.advance(100);
  assert.deepEqual(rings, [0, 10, 20]);
});

test("a cancelled alarm leaves no timer, and takes a later time", async () => {
  const clock = new VirtualClock();
  const rings = [];
  const alarm = new Alarm(clock, () => rings.push(clock.monotonicMillis()));
  alarm.ringWithin(10);
  alarm.cancel();
  assert.equal(clock.timerCount, 0);
  alarm.ringWithin(40);
  await clock.advance(100);
  assert.deepEqual(rings, [40]);
});
