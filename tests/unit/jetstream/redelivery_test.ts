import assert from "node:assert/strict";
import { test } from "node:test";
import { Redelivery } from "../../../src/jetstream/consumer/redelivery.ts";
import { Pending } from "../../../src/jetstream/consumer/state.ts";
import { ManualClock } from "../core/manual_clock.ts";
import { SECOND } from "./requests.ts";

/** The wait after each of the first three deliveries. */
function waitsMillis(backoff) {
  const entries = [1, 2, 3].map((deliveries) => Object.assign(new Pending(deliveries, 1, 0), { deliveries }));
  const state = { config: { backoff, ack_wait: backoff[0] }, pending: new Map(entries.entries()) };
  new Redelivery(state, {}, new ManualClock()).rebuild();
  return entries.map(({ dueMillis }) => dueMillis);
}

test("a 0 in a backoff stands for its first wait or the default, and no wait is under a millisecond", () => {
  assert.deepEqual(waitsMillis([SECOND, 0n, 2n * SECOND]), [1000, 1000, 2000]);
  assert.deepEqual(waitsMillis([0n, SECOND, 0n]), [30_000, 1000, 30_000]);
  assert.deepEqual(waitsMillis([1n]), [1, 1, 1]);
});
