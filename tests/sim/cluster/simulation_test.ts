import assert from "node:assert/strict";
import { test } from "node:test";
import { PLANTED_BUGS } from "./planted_bugs.ts";
import { verifyPublishes } from "./publishing.ts";
import { verifyLinearizable } from "./register.ts";
import { passSimulation, runSimulation } from "./simulation.ts";

test("a seed replays exactly", async () => {
  assert.deepEqual(await passSimulation(3), await passSimulation(3));
});

async function blackout(faults) {
  await faults.lurk(500, 5);
  for (const machine of faults.cluster.machines) faults.losePower(machine);
}

async function killLeader(faults) {
  await faults.lurk(1000, 5);
  faults.kill(faults.leaderOf("LOG"));
}

for (
  const [bug, schedule, symptom] of [
    ["skip-sync", blackout, /is lost|is gone|out of order|two bodies|delivered again/],
    ["forget-acks", killLeader, /delivered again after a confirmed ack/],
    ["follower-skips", (faults) => faults.lurk(1000, 5), /replicas of \w+ differ/],
    ["elect-only-once", killLeader, /never comes about that \w is healthy/],
  ]
) {
  test(`clients alone notice ${bug}`, async () => {
    using _ = PLANTED_BUGS[bug]();
    const plan = { size: 3, schedule, hasWitness: false, patienceMillis: 10_000 };
    for (let seed = 1; !symptom.test(`${(await runSimulation(seed, plan)).failure}`); seed++) {
      assert(seed < 20);
    }
  });
}

test("the check of publishes finds losses, repeats, inventions and disorder", () => {
  const sent = new Map([["a", { after: 0, sequence: 1 }], ["b", { after: 1, sequence: 2 }], ["c", {
    after: 2,
  }]]);
  const check = (bodies) => () =>
    verifyPublishes(sent, [...bodies].map((body, at) => ({ body, sequence: at + 1 })));
  check("ab")();
  check("abc")();
  assert.throws(check("a"), /is lost/);
  assert.throws(check("abcc"), /twice/);
  assert.throws(check("abx"), /never published/);
  assert.throws(check("acb"), /out of order/);
});

test("the check of compare-and-set finds lost, doubled and stale outcomes", () => {
  const swap = (value, expected, startMillis, isDone, revision) => ({
    value,
    expected,
    startMillis,
    outcome: { isDone, revision, endMillis: startMillis + 5 },
  });
  const [first, second] = [swap("a", 0, 0, true, 1), swap("b", 1, 10, true, 2)];
  const check = (bodies, ...swaps) => () =>
    verifyLinearizable(swaps, [...bodies].map((body, at) => ({ body, sequence: at + 1 })));
  check("ab", first, second, swap("c", 0, 12, false, 1))();
  assert.throws(check("a", first, second), /is lost/);
  assert.throws(check("ab", first, swap("b", 0, 2, true, 2)), /expected another/);
  assert.throws(check("ab", first, swap("b", 1, 10, false, 1)), /was refused/);
  assert.throws(check("ab", first, second, swap("c", 0, 20, false, 1)), /stale/);
  assert.throws(check("a", first, swap("c", 0, 20, false, 7)), /made up/);
});
