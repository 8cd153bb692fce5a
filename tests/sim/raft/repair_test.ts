import assert from "node:assert/strict";
import { test } from "node:test";
import { RaftNode } from "../../../src/raft/core/node.ts";
import { openState } from "../../../src/raft/host/opening.ts";
import { scenario } from "./rig.ts";

const isRepairing = (node) => node.replica.group.status().isRepairing;

test("a damaged leader steps down, and is filled again by its successor", () =>
  scenario({}, async (rig, a, b, c) => {
    await rig.commit(a, "one");
    a.replica.machine.items[0] = "rot";
    a.replica.group.reportDamage("rot");
    await rig.commit(await rig.leader([b, c]), "two");
    await rig.agreeOn(["one", "two"]);
  }));

test("a machine that has less than it persisted counts as damaged", () =>
  scenario({}, async (rig, a, b) => {
    await rig.commit(a, "one");
    await rig.until("B has persisted", () => b.saved.get("list").items.length === 1);
    await rig.world.sleep(100);
    await b.host.close();
    b.kill();
    b.saved.clear();
    await b.start();
    assert.match(b.warnings[0], /damaged here.*had been saved up to/);
    await rig.agreeOn(["one"]);
  }));

test("one of two replicas can lose its disk", () =>
  scenario({ size: 2 }, async (rig, a, b) => {
    await rig.commit(a, "one");
    a.wipe();
    await a.start();
    await rig.commit(await rig.leader([b]), "two");
    await rig.agreeOn(["one", "two"]);
  }));

test("when most disks are lost, the survivor leads once every voter is there", () =>
  scenario({}, async (rig, a, b, c) => {
    await rig.commit(a, "one");
    await rig.agreeOn(["one"]);
    for (const node of [a, b]) node.wipe();
    await a.start();
    await rig.world.sleep(10_000);
    assert(isRepairing(a) && c.replica.group.leader === undefined);
    await b.start();
    await rig.agreeOn(["one"]);
  }));

test("when every replica is damaged, the one that had got furthest leads", () =>
  scenario({}, async (rig, a, b, c) => {
    rig.witness.isExempt = () => true;
    rig.isolate(c);
    await rig.commit(a, "one");
    await rig.agreeOn(["one"], [a, b]);
    for (const { replica } of rig.nodes) replica.group.reportDamage("rot");
    rig.world.network.heal();
    await rig.agreeOn(["one"]);
  }));

test("a group in memory survives restarts one by one, and comes back empty after all at once", () =>
  scenario({ group: { isVolatile: true } }, async (rig, a) => {
    await rig.commit(a, "one");
    for (const node of rig.nodes) {
      node.kill();
      await node.start();
      await rig.agreeOn(["one"]);
    }
    for (const node of rig.nodes) node.kill();
    await Promise.all(rig.nodes.map((node) => node.start()));
    await rig.agreeOn([]);
  }));

test("a state from before the group reaches newcomers as a snapshot", () =>
  scenario({}, async (rig, ...nodes) => {
    rig.groups.set("old", { voters: ["A"] });
    nodes[0].saved.set("old", { items: ["before"], index: 1 });
    for (const node of nodes) node.open("old");
    const replicas = nodes.map((node) => node.replicas.get("old"));
    replicas[0].group.setMembers(["A", "B", "C"]);
    await rig.until("all vote", () => replicas.every(({ group }) => group.members.voters.length === 3));
    assert.deepEqual(replicas.map(({ machine }) => machine.items), [["before"], ["before"], ["before"]]);
  }));

test("a repair that breaks off where the replica was the only voter does not make it the leader", () => {
  const surroundings = { random: () => 0, isOnline: () => true, hasRoom: () => true };
  const open = (stored) =>
    new RaftNode(openState("A", { appliedIndex: 0, voters: ["A", "B"] }, stored, surroundings).state);
  const old = { index: 3, term: 1, members: { voters: ["A"], learners: ["B"] } };
  const [halfway, damaged] = [open(), open()];
  for (const node of [halfway, damaged]) node.finishSnapshot(old);
  damaged.becomeUnsound(3);
  const restarted = open({
    promises: halfway.state.promises,
    checkpoint: { ...old, machineIndex: 0 },
    entries: [],
  });
  for (const node of [halfway, damaged, restarted]) {
    node.stand();
    assert.equal(node.leader, undefined);
    assert.deepEqual(node.state.outbox.map(({ to, message }) => [to, message.type]), [["B", "vote"]]);
  }
});
