// Each schedule is the shortest way to one of Raft's classic mistakes. It must pass as it is, and fail with
// the mistake planted.
import assert from "node:assert/strict";
import { test } from "node:test";
import { PLANTED_BUGS } from "./planted_bugs.ts";
import { scenario } from "./rig.ts";

/** Too large to share a message with the entry after it. */
const LARGE = "x".repeat(600_000);
const stand = (node) => (node.replica.group.node.stand(), node.replica.group.wake());
const forbidLeading = (node) => node.host.handOver();

async function powerLossAfterCommit(rig, a) {
  const items = [];
  for (let round = 0; round < 5; round++) {
    items.push(`${round}`);
    await rig.commit(round === 0 ? a : await rig.leader(), items.at(-1));
    for (const node of rig.nodes) node.losePower();
    await Promise.all(rig.nodes.map((node) => node.start()));
  }
  await rig.agreeOn(items);
}

/** Figure 8 of the Raft paper. */
async function oldEntryOnMajority(rig, a, b, c) {
  const { network } = rig.world;
  await forbidLeading(b);
  // A stores an entry alone. C wins the next term, and stores its first entry, at the same index, alone.
  rig.isolate(a);
  a.propose(LARGE);
  rig.isDropped = (from) => from === "C" && c.replica.group.status().role === "leader";
  await rig.until("C leads", () => c.replica.group.status().role === "leader");
  await rig.world.sleep(20);
  c.kill();
  // A wins again. B gets its old entry, but not its new one.
  let hasSentLarge = false;
  rig.isDropped = (from, to, frame) => {
    if (from !== "A" || to !== "B") return false;
    const isDropped = hasSentLarge;
    hasSentLarge ||= frame.length > LARGE.length && b.replica.group.leader === "A";
    return isDropped;
  };
  network.heal();
  const { lastIndex } = b.replica.group;
  await rig.until("B has the old entry", () => b.replica.group.lastIndex === lastIndex + 1);
  await rig.world.sleep(20);
  a.kill();
  // C's entry has the higher term, so C wins and replaces it.
  rig.isDropped = () => false;
  await c.start();
  await rig.commit(await rig.leader([c]), "last");
  await a.start();
  await rig.agreeOn(["last"]);
}

async function restartBetweenTwoCandidates(rig, a, b, c, d, e) {
  const { world } = rig;
  const { network } = world;
  const termOf = (node) => node.replica.group.status().term;
  const next = termOf(a) + 1;
  // Only C is between A and B on one side and D and E on the other, and it hears no new leader.
  for (const node of [b, c, d]) await forbidLeading(node);
  for (const near of "AB") for (const far of "DE") network.block(near, far), network.block(far, near);
  a.replica.group.node.resign();
  for (const node of rig.nodes) node.host.suspect("A");
  const isLeading = (node) => node.replica.group.status().role === "leader";
  // E's request is slow, and arrives after C has voted for A and restarted.
  const late = [];
  rig.isDropped = (from, to, frame) => {
    if (to !== "C") return false;
    return from === "E"
      ? termOf(e) === next && late.push(new Uint8Array(frame)) > 0
      : from === "A" && isLeading(a);
  };
  stand(e);
  await rig.until("E asks for votes", () => termOf(e) === next);
  e.process.timerStretch = 100;
  stand(a);
  await rig.until("A leads", () => isLeading(a));
  c.kill();
  await c.start();
  for (const frame of late) c.host.receive(frame);
  await world.sleep(50);
  assert.equal(termOf(c), next);
}

async function emptyDiskBesideStaleReplica(rig, a, b, c) {
  rig.isolate(c);
  await rig.commit(a, "one");
  b.wipe();
  rig.world.network.heal();
  rig.isolate(a);
  await b.start();
  await rig.world.sleep(10_000);
  rig.world.network.heal();
  await rig.agreeOn(["one"]);
}

const CASES = [
  ["skip-sync", 3, powerLossAfterCommit, /committed twice|never: /],
  ["commit-old-term", 3, oldEntryOnMajority, /committed twice/],
  ["forget-vote", 5, restartBetweenTwoCandidates, /has two leaders/],
  ["trust-empty-disk", 3, emptyDiskBesideStaleReplica, /committed twice/],
];

for (const [bug, size, schedule, symptom] of CASES) {
  test(`${schedule.name} is harmless, and exposes ${bug}`, async () => {
    await scenario({ size }, schedule);
    using _ = PLANTED_BUGS[bug]();
    await assert.rejects(scenario({ size }, schedule), symptom);
  });
}
