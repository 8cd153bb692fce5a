import assert from "node:assert/strict";
import { test } from "node:test";
import { DenoClock } from "../../../src/runtime/deno_clock.ts";
import { SystemClock } from "../../../src/runtime/system_clock.ts";

const clock = new SystemClock();

test("delays beyond setTimeout's range do not fire early, and cancelled timers never do", async () => {
  const fired = [];
  const long = [2 ** 31 - 1, 2 ** 31, 2 ** 53, Infinity].map((delay) =>
    clock.after(delay, () => fired.push(delay))
  );
  clock.after(0, () => fired.push("cancelled")).cancel();
  clock.soon(() => fired.push("cancelled soon")).cancel();
  clock.after(-5, () => fired.push("overdue"));
  await new Promise((resolve) => clock.after(5.5, resolve));
  await new Promise((resolve) => clock.soon(resolve));
  long.forEach((timer) => timer.cancel());
  assert.deepEqual(fired, ["overdue"]);
});

test("a job that is sliced with soon lets timers run", async () => {
  let hasFired = false;
  clock.after(1, () => hasFired = true);
  for (let slices = 0; !hasFired; slices++) {
    assert(slices < 1e6);
    await new Promise((resolve) => clock.soon(resolve));
  }
});

test("wall time follows the system's, in steps finer than a millisecond", () => {
  const before = Date.now();
  const readings = Array.from({ length: 1000 }, () => clock.wallNanos());
  const after = Date.now();
  assert(readings.every((nanos) => nanos / 1_000_000n >= before - 3 && nanos / 1_000_000n <= after + 3));
  assert(readings.some((nanos) => nanos % 1_000_000n !== 0n));
});

test("under Deno, slices keep their order, and wait for writes that are leaving but not for stuck ones", async () => {
  for (const [finishedPerLook, isRight] of [[100, (left) => left < 128], [0, (left) => left === 5000]]) {
    let finished = 0;
    const writes = {
      begun: 5000,
      get finished() {
        return finished += finishedPerLook;
      },
    };
    const sliced = new DenoClock(writes);
    const order = [];
    sliced.soon(() => order.push("first"));
    sliced.soon(() => order.push("cancelled")).cancel();
    sliced.soon(() => order.push("second"));
    await new Promise((resolve) => sliced.soon(resolve));
    assert.deepEqual(order, ["first", "second"]);
    assert(isRight(writes.begun - finished), `${finished} writes had finished`);
  }
});
