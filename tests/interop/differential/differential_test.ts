// The same random requests go to natter and to nats-server, and all that comes back must be the same.
// NATTER_TEST_SEEDS sets how many runs there are, and NATTER_TEST_SEED the first.

import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { startCluster, startServer, TARGET } from "../../support/mod.ts";
import { compare, describe, planFrom, shrink } from "./comparison.ts";
import { Party } from "./party.ts";

const skip = TARGET === "reference";
const USERS = ["one", "two", "three"];
const ACCOUNTS = `accounts { ${
  USERS.map((user) => `${user} { jetstream: on, users: [{ user: ${user}, password: ${user} }] }`).join("\n")
} }`;
const config = `jetstream { store_dir: store }\n${ACCOUNTS}`;

/** nats-server does some of a request's work after it has answered. Only what differs in every run counts. */
const PATIENCE_OF_RUNS_MILLIS = [500, 2000, 10_000];
const SHRINKING_MILLIS = 10_000;

function seeds(count) {
  const { NATTER_TEST_SEED: first, NATTER_TEST_SEEDS: wanted = first === undefined ? count : 1 } =
    process.env;
  const isSound = Number.isInteger(Number(first ?? 1)) && Number(wanted) >= 1;
  assert.ok(isSound, "NATTER_TEST_SEED must be an integer, and NATTER_TEST_SEEDS at least 1");
  return Array.from({ length: Number(wanted) }, (_, at) => Number(first ?? 1) + at);
}

/** The fewest steps that show a difference, or undefined if there is none. */
async function differenceIn(seed, join) {
  const plan = planFrom(seed);
  let outcome;
  for (const patienceMillis of PATIENCE_OF_RUNS_MILLIS) {
    outcome = await compare(plan, join, patienceMillis);
    if (outcome.differs.length === 0) return undefined;
  }
  return `NATTER_TEST_SEED=${seed}\n${describe(await shrink(plan, outcome, join, SHRINKING_MILLIS))}`;
}

async function assertAgree(natter, replicas, count) {
  await using reference = await startServer({ config, target: "reference" });
  const waiting = seeds(count);
  const found = [];
  await Promise.all(USERS.map(async (user) => {
    const join = () => Promise.all([Party.join(natter, user, replicas), Party.join(reference, user)]);
    while (waiting.length > 0 && found.length === 0) {
      found.push(...[await differenceIn(waiting.shift(), join) ?? []].flat());
    }
  }));
  assert.ok(found.length === 0, found.join("\n\n"));
}

test("one server answers random requests as nats-server does", { skip }, async () => {
  await using natter = await startServer({ config });
  await assertAgree(natter, 1, 18);
});

test("so do three replicas", { skip }, async () => {
  await using cluster = await startCluster({ jetstream: true, config: ACCOUNTS });
  await assertAgree(cluster.servers[0], 3, 6);
});
