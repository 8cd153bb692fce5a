import assert from "node:assert/strict";
import { test } from "node:test";
import { silentLog } from "../../../src/log/log.ts";
import { LameDuck } from "../../../src/server/lame_duck.ts";
import { VirtualClock } from "../../sim/clock.ts";

/** A duck with 10 s of grace in 30 s, whose leadership takes a second to hand over. */
function duckWith(clientCount) {
  const clock = new VirtualClock();
  const startMillis = clock.monotonicMillis();
  const now = () => Math.round(clock.monotonicMillis() - startMillis);
  const [open, warned, closed] = [new Map(), [], []];
  for (let id = 0; id < clientCount; id++) {
    open.set(id, {
      refreshInfo: ({ ldm }) => ldm && warned.push(now()),
      close: () => open.delete(id) && closed.push(now()),
    });
  }
  const duck = new LameDuck({
    clock,
    log: silentLog,
    roster: { open },
    options: () => ({ lame_duck_duration: 30_000, lame_duck_grace_period: 10_000 }),
    stopAccepting: () => Promise.resolve(),
    withdraw: () => new Promise((resolve) => clock.after(1000, resolve)),
  });
  return { duck, clock, open, warned, closed, drain: () => clock.until(duck.enter()).then(now) };
}

test("a few clients are warned after the handover, and closed a second apart after the grace period", async () => {
  const { duck, warned, closed, drain } = duckWith(3);
  duck.enter();
  assert.equal(await drain(), 13_000);
  assert.deepEqual([warned, closed], [[1000, 1000, 1000], [11_000, 12_000, 13_000]]);
});

test("very many clients are spread evenly over the rest of the duration", async () => {
  const { closed, drain } = duckWith(19_000);
  assert(await drain() <= 30_000);
  const perSecond = Object.values(Object.groupBy(closed, (millis) => Math.floor(millis / 1000)));
  assert.equal(perSecond.length, 19);
  assert(perSecond.every(({ length }) => Math.abs(length - 1000) <= 20));
});

test("it is over as soon as the clients have left, or the server stops", async () => {
  const left = duckWith(2);
  left.clock.after(2050, () => left.open.clear());
  assert.equal(await left.drain(), 2100);
  const stopped = duckWith(2);
  stopped.clock.after(2050, () => stopped.duck.cancel());
  assert.deepEqual([await stopped.drain(), stopped.closed], [2050, []]);
});
