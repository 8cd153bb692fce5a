import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import * as fc from "fast-check";
import { Codec } from "nkeys.js/lib/codec.js";
import { readAccountClaims } from "../../../src/auth/jwt/account_claims.ts";
import { ClaimError, Fields } from "../../../src/auth/jwt/fields.ts";
import { closingTime, readHours } from "../../../src/auth/jwt/hours.ts";
import { isWithin, parseSubnet } from "../../../src/auth/jwt/networks.ts";
import { fillPermissions } from "../../../src/auth/jwt/templates.ts";
import { signToken } from "../../../src/auth/jwt/token.ts";
import { readUserClaims } from "../../../src/auth/jwt/user_claims.ts";
import { createServerKey, publicKeyBytes } from "../../../src/auth/nkeys.ts";

// The server's own signer is quick, and a key's kind is only its first letter.
const signer = createServerKey({ fill: (bytes) => bytes.fill(7) });
const keyWith = (prefix) =>
  Buffer.from(Codec.encode(prefix << 3, publicKeyBytes(signer.id, "server"))).toString();
const [ACCOUNT, USER] = [keyWith(0), keyWith(20)];
const signed = (type, sub, nats) =>
  signToken({ sub, nats: { ...nats, type, version: 2 } }, { ...signer, id: ACCOUNT });

test("no change to a JWT's claims or signature goes unnoticed", () => {
  const jwt = signed("user", USER, { subs: 5 });
  assert.equal(readUserClaims(jwt).terms.maxSubscriptions, 5);
  // The last character has bits that encode nothing.
  for (let at = 0; at < jwt.length - 1; at++) {
    const changed = jwt.slice(0, at) + (jwt[at] === "A" ? "B" : "A") + jwt.slice(at + 1);
    assert.throws(() => readUserClaims(changed), ClaimError, `at ${at}`);
  }
});

test("claims of any shape are read, or refused with a ClaimError", async () => {
  const names =
    `limits exports imports mappings signing_keys revocations authorization default_permissions pub sub resp allow
    deny src times start type subject account token to tiered_limits service_latency template __proto__`
      .split(/\s+/);
  const { object } = fc.letrec((tie) => ({
    object: fc.dictionary(fc.constantFrom(...names), tie("value"), { maxKeys: 4 }),
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(null, true, -1, 0, 1.5, 1e30, "", "a.>", "stream", "service", ACCOUNT),
      tie("object"),
      fc.array(tie("value"), { maxLength: 2 }),
    ),
  }));
  const outcomes = new Set();
  const check = (read) => {
    try {
      outcomes.add(read() && "read");
    } catch (error) {
      assert(error instanceof ClaimError, error);
      outcomes.add("refused");
    }
  };
  await fc.assert(
    fc.property(object, (nats) => {
      check(() => readUserClaims(signed("user", USER, nats)));
      check(() => readAccountClaims(signed("account", ACCOUNT, nats)));
    }),
    { seed: 1, numRuns: 500 },
  );
  assert.equal(outcomes.size, 2);
});

test("an account cannot share more than its limits allow", () => {
  const exports = [{ type: "stream", subject: "a.*" }];
  const read = (limits) => readAccountClaims(signed("account", ACCOUNT, { exports, limits }));
  assert.equal(read({ exports: 1, wildcards: true }).exports.length, 1);
  assert.throws(() => read({ exports: 1 }), /wildcards/);
  assert.throws(() => read({ wildcards: true }), /more exports/);
});

test("networks match by their prefix, within one family", () => {
  for (
    const [network, inside, outside] of [
      ["10.1.2.3/15", "10.0.255.255", "10.2.0.0"],
      ["0.0.0.0/0", "203.0.113.9", "::1"],
      ["2001:DB8::/33", "2001:db8:7fff::1", "2001:db8:8000::"],
      ["fe80::1/128", "fe80:0:0:0:0:0:0:1%eth0", "fe80::1:0"],
      ["::/0", "::", "localhost"],
    ]
  ) {
    assert.deepEqual(
      [inside, outside].map((host) => isWithin(host, [parseSubnet(network)])),
      [true, false],
      network,
    );
  }
  for (
    const bad of [
      "10.0.0.0",
      "10.0.0.0/33",
      "10.0.0/8",
      "010.0.0.0/8",
      "1.2.3.4./8",
      "::1::/64",
      "::/129",
      "/8",
    ]
  ) {
    assert.throws(() => parseSubnet(bad), ClaimError, bad);
  }
});

test("hours end with their range, over midnight and over a change of the clocks", () => {
  const closing = (now, zone, ...ranges) => {
    const times = ranges.map(([start, end]) => ({ start: `${start}:00:00`, end: `${end}:00:00` }));
    const seconds = closingTime(
      readHours(new Fields({ times, times_location: zone })),
      Date.parse(now) / 1000,
      () => 3600,
    );
    return seconds && new Date(seconds * 1000).toISOString().slice(5, 16);
  };
  assert.equal(closing("2026-01-10T23:00Z", "UTC", [22, 6]), "01-11T06:00");
  assert.equal(closing("2026-01-10T06:00Z", "UTC", [22, 6]), undefined);
  assert.equal(closing("2026-01-10T10:00Z", "UTC", [9, 11], [8, 17], [18, 19]), "01-10T17:00");
  assert.equal(closing("2026-01-10T08:30Z", "", [9, 10]), "01-10T09:00");
  assert.equal(closing("2026-01-10T03:45Z", "Asia/Kolkata", [9, 10]), "01-10T04:30");
  assert.equal(closing("2026-03-08T04:00Z", "America/New_York", [22, 6]), "03-08T10:00");
});

test("a template that cannot be filled in never widens access", () => {
  const values = {
    a: ["1", "2"],
    spaced: ["x y"],
    braces: ["{{a}}"],
    many: Array.from({ length: 65 }, (_, n) => `${n}`),
  };
  const fill = (subscribe) => fillPermissions({ subscribe }, (name) => values[name] ?? []).subscribe;
  assert.deepEqual(fill({ allow: ["{{a}}.{{a}} q", "{{braces}}"] }).allow, ["1.1 q", "2.2 q", "{{a}}"]);
  assert.deepEqual(fill({ allow: ["{{absent}}", "{{spaced}}"] }).allow, []);
  for (const deny of ["{{absent}}", "{{spaced}}"]) assert.throws(() => fill({ deny: [deny] }), ClaimError);
  assert.throws(() => fill({ allow: ["{{many}}.{{ many }}"] }), /over 4096 rules/);
});
