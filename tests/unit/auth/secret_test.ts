import assert from "node:assert/strict";
import { test } from "node:test";
import { hashSync } from "bcryptjs";
import { matchesSecret } from "../../../src/auth/secret.ts";

test("hash checks that begin together each leave the event loop a turn, and get their own answer", async () => {
  const hash = hashSync("right", 4);
  const offers = ["right", "wrong", "", "right", hash];
  let turns = 0;
  const countTurn = () => {
    turns++;
    counter = setImmediate(countTurn);
  };
  let counter = setImmediate(countTurn);
  const results = await Promise.all(offers.map(async (offer) => [await matchesSecret(offer, hash), turns]));
  clearImmediate(counter);
  assert.deepEqual(results.map(([matches]) => matches), [true, false, false, true, false]);
  assert.equal(new Set(results.map(([, turn]) => turn)).size, offers.length);
});

test("a damaged hash admits nobody, and does not break later checks", async () => {
  assert.equal(await matchesSecret("x", `$2a$99$${"a".repeat(53)}`), false);
  assert.equal(await matchesSecret("x", hashSync("x", 4)), true);
});
