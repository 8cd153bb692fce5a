import assert from "node:assert/strict";
import { test } from "node:test";
import { MIN_RUN, QUICK_MILLIS, Vigil } from "../../../src/runtime/vigil.ts";

function eventLoop() {
  let now = 0;
  const waiting = [];
  const vigil = new Vigil({ monotonicMillis: () => now, soon: (callback) => void waiting.push(callback) });
  function pass(millis) {
    now += millis;
    for (const callback of waiting.splice(0)) callback();
  }
  function answers(count, gapMillis) {
    for (let n = 0; n < count; n++) {
      pass(gapMillis);
      vigil.noteAnswer();
    }
  }
  return { waiting, pass, answers };
}

test("a run of quick answers keeps the loop awake, with one poll at a time, until it pauses", () => {
  const { waiting, pass, answers } = eventLoop();
  answers(MIN_RUN, QUICK_MILLIS / 2);
  assert.equal(waiting.length, 0);
  answers(100, QUICK_MILLIS / 2);
  pass(QUICK_MILLIS * 0.6);
  assert.equal(waiting.length, 1);
  pass(QUICK_MILLIS * 0.6);
  assert.equal(waiting.length, 0);
});

test("after a pause it takes a whole new run", () => {
  const { waiting, pass, answers } = eventLoop();
  answers(100, QUICK_MILLIS / 2);
  pass(1);
  answers(MIN_RUN, QUICK_MILLIS / 2);
  assert.equal(waiting.length, 0);
  answers(1, QUICK_MILLIS / 2);
  assert.equal(waiting.length, 1);
});

test("slow answers let the loop sleep", () => {
  const { waiting, answers } = eventLoop();
  answers(100, QUICK_MILLIS * 1.1);
  assert.equal(waiting.length, 0);
});
