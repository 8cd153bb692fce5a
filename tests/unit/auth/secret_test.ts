import assert from "node:assert/strict";
import { test } from "node:test";
import { hashSync } from "bcryptjs";
import { MAX_WAITING_CHECKS, SecretChecker } from "../../../src/auth/secret.ts";
import { systemRuntime } from "../../../src/runtime/system.ts";

const HASH = hashSync("right", 4);
const PRESENT = { isClosed: false };

/** It admits everyone, and lists what it was offered. */
function recordingChecker() {
  const checked = [];
  const checker = new SecretChecker({ checkBcrypt: (offered) => Promise.resolve(checked.push(offered) > 0) });
  return { checker, checked };
}

test("checks that begin together get their own answers, and a damaged hash admits nobody", async () => {
  const checker = new SecretChecker(systemRuntime().host);
  const results = await Promise.all([
    checker.matches("right", `$2a$99$${"a".repeat(53)}`, PRESENT),
    ...["right", "wrong", "", "right", HASH].map((offer) => checker.matches(offer, HASH, PRESENT)),
  ]);
  assert.deepEqual(results, [false, true, false, false, true, false]);
});

test("neither the newest nor the oldest waits for the whole queue, and one who left costs nothing", async () => {
  const { checker, checked } = recordingChecker();
  await Promise.all([..."abcdef"].map((offer) => checker.matches(offer, HASH, { isClosed: offer === "d" })));
  assert.deepEqual(checked, [..."afbec"]);
});

test("a full queue refuses at once, and takes checks again later", async () => {
  const { checker } = recordingChecker();
  const checks = Array.from({ length: MAX_WAITING_CHECKS + 1 }, () => checker.matches("x", HASH, PRESENT));
  assert.equal(checker.matches("x", HASH, PRESENT), undefined);
  assert((await Promise.all(checks)).every(Boolean));
  assert.equal(await checker.matches("x", HASH, PRESENT), true);
});
