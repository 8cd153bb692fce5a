// The bounds on the work that a client can cause before it is admitted.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as settle } from "node:timers/promises";
import {
  CalloutBudget,
  MAX_FAILURES_PER_SECOND,
  MAX_OPEN_CALLOUTS,
} from "../../../src/auth/callout/budget.ts";
import {
  MAX_KEY_AGE_MILLIS,
  MIN_FETCH_GAP_MILLIS,
  ProviderKeys,
} from "../../../src/auth/oidc/provider_keys.ts";
import {
  FRUITLESS_HOLD_MILLIS,
  LookupGate,
  MAX_RUNNING_LOOKUPS,
  MAX_WAITING_LOOKUPS,
} from "../../../src/auth/resolver/lookup_gate.ts";
import { silentLog } from "../../../src/log/log.ts";
import { ManualClock } from "../core/manual_clock.ts";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

test("fruitless lookups are shared, paced and bounded", async () => {
  const clock = new ManualClock();
  const gate = new LookupGate(clock);
  let lookups = 0;
  const miss = (key) => gate.run(`${key}`, () => Promise.resolve(++lookups < 0));
  const all = times(MAX_RUNNING_LOOKUPS + MAX_WAITING_LOOKUPS, miss);
  await assert.rejects(miss("one more"), /waiting already/);
  await settle();
  assert.deepEqual([await miss(0), lookups], [false, MAX_RUNNING_LOOKUPS]);
  clock.advance(FRUITLESS_HOLD_MILLIS);
  await settle();
  assert.equal(lookups, 2 * MAX_RUNNING_LOOKUPS);
  gate.close();
  await Promise.all(all);
  assert.equal(clock.timerCount, 0);
});

test("lookups that succeed wait for no timer", async () => {
  const gate = new LookupGate(new ManualClock());
  const found = await Promise.all(times(1000, (n) => gate.run(`${n}`, () => Promise.resolve(true))));
  assert.deepEqual(new Set(found), new Set([true]));
});

test("one address or account cannot use up another's callouts", async () => {
  const clock = new ManualClock();
  const budget = new CalloutBudget(clock);
  const admit = (account, host) => budget.spend(account, host, () => Promise.resolve("admitted"));
  await Promise.allSettled(
    times(MAX_FAILURES_PER_SECOND, () => budget.spend("A", "bad", () => Promise.reject(new Error()))),
  );
  await assert.rejects(admit("A", "bad"), /have failed/);
  assert.equal(await admit("A", "good"), "admitted");
  clock.advance(1000);
  assert.equal(await admit("A", "bad"), "admitted");

  const slow = Promise.withResolvers();
  const open = times(MAX_OPEN_CALLOUTS, () => budget.spend("A", "good", () => slow.promise));
  await assert.rejects(admit("A", "good"), /unanswered/);
  assert.equal(await admit("B", "good"), "admitted");
  slow.resolve();
  await Promise.all(open);
  assert.equal(await admit("A", "good"), "admitted");
});

function providerWith(discovery) {
  const [clock, calls, state] = [new ManualClock(), [], { status: 200 }];
  const callHttp = ({ url }) => {
    calls.push(url);
    const document = url.endsWith("/keys") ? { keys: [{ kty: "OKP" }] } : discovery;
    return Promise.resolve({ ...state, body: new TextEncoder().encode(JSON.stringify(document)) });
  };
  const keys = new ProviderKeys({ issuer: "https://id.test/", refreshMillis: 1 }, {
    clock,
    network: { callHttp },
  }, silentLog);
  return { clock, calls, state, keys };
}

test("a provider's keys are fetched at most once a second, and outlast it for a day", async () => {
  const { clock, calls, state, keys } = providerWith({
    issuer: "https://id.test/",
    jwks_uri: "https://id.test/keys",
  });
  await Promise.all(times(50, () => keys.refresh()));
  await keys.refresh();
  assert.deepEqual(calls, ["https://id.test/.well-known/openid-configuration", "https://id.test/keys"]);
  state.status = 503;
  clock.advance(MIN_FETCH_GAP_MILLIS);
  await keys.refresh();
  await keys.refresh();
  assert.deepEqual([calls.length, typeof keys.current()], [3, "function"]);
  clock.advance(MAX_KEY_AGE_MILLIS);
  assert.equal(keys.current(), undefined);
});

test("discovery is not followed to another issuer, or away from https", async () => {
  for (
    const [issuer, jwks_uri] of [
      ["https://other.test/", "https://id.test/keys"],
      ["https://id.test/", "http://id.test/keys"],
      ["https://id.test/", "http://localhost/keys"],
    ]
  ) {
    const { calls, keys } = providerWith({ issuer, jwks_uri });
    await keys.refresh();
    assert.deepEqual([calls.length, keys.current()], [1, undefined]);
  }
});
