import assert from "node:assert/strict";
import { test } from "node:test";
import { optionsFromObject } from "../../../src/config/options.ts";
import { silentLog } from "../../../src/log/log.ts";
import { guestRuntime } from "../../../src/runtime/system_guest.ts";
import { MIN_RUN, QUICK_MILLIS, Vigil } from "../../../src/runtime/vigil.ts";
import { Server } from "../../../src/server/server.ts";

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
  return { vigil, waiting, pass, answers };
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

test("when it is not allowed, no run keeps the loop awake", () => {
  const { vigil, waiting, answers } = eventLoop();
  answers(100, QUICK_MILLIS / 2);
  vigil.isAllowed = false;
  answers(100, QUICK_MILLIS / 2);
  assert.equal(waiting.length, 0);
});

test("no_busy_poll reaches the network, at the start and on a reload", async () => {
  const runtime = guestRuntime(assert.ifError);
  const allowed = [];
  runtime.network.allowBusyPolling = (isAllowed) => void allowed.push(isAllowed);
  const configure = (settings) => optionsFromObject({ dont_listen: true, ...settings });
  const server = await Server.start(configure({ no_busy_poll: true }).options, runtime, silentLog, []);
  await server.reload(configure({}), () => {});
  await server.stop();
  await runtime.close();
  assert.deepEqual(allowed, [false, true]);
});
