import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { joinHostPort, splitHostPort } from "../../../src/base/addresses.ts";
import { formatDuration, parseDuration } from "../../../src/base/duration.ts";

test("durations are written as Go writes them", () => {
  const cases = {
    "0s": 0n,
    "999ns": 999n,
    "1.5µs": 1500n,
    "-2.000001ms": -2_000_001n,
    "2m0s": 120_000_000_000n,
    "1h0m0.5s": 3_600_500_000_000n,
    "2562047h47m16.854775807s": 2n ** 63n - 1n,
  };
  for (const [text, nanos] of Object.entries(cases)) assert.equal(formatDuration(nanos), text);
});

test("durations are read as Go reads them", () => {
  const cases = { "0": 0n, "-0": 0n, "+.5us": 500n, "1.μs": 1000n, "1ms1m": 60_001_000_000n, "1.9ns": 1n };
  for (const [text, nanos] of Object.entries(cases)) assert.equal(parseDuration(text), nanos, text);
  for (
    const text of ["", "-", "1", "s", ".s", "1d", "1S", " 1s", "1s ", "1s-1s", "2562047h47m16.854775808s"]
  ) {
    assert.equal(parseDuration(text), undefined, text);
  }
});

test("every 64-bit duration survives writing and reading", async () => {
  const nanos = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
  await fc.assert(fc.property(nanos, (value) => parseDuration(formatDuration(value)) === value), {
    seed: 1,
    numRuns: 500,
  });
});

test("hosts and ports join and split", () => {
  const cases = {
    "a.example:1": "a.example",
    ":1": "",
    "[::1]:1": "::1",
    "[fe80::1%eth0]:1": "fe80::1%eth0",
  };
  for (const [text, host] of Object.entries(cases)) {
    assert.equal(joinHostPort(host, 1), text);
    assert.deepEqual(splitHostPort(text), { host, port: 1 });
  }
  for (const text of ["[::1]", "::1"]) {
    assert.deepEqual(splitHostPort(text), { host: "::1", port: undefined });
  }
  for (const text of ["a:", "a:b", "[::1", "[::1]1", "nats://a:1"]) {
    assert.equal(splitHostPort(text), undefined, text);
  }
});
