import assert from "node:assert/strict";
import { test } from "node:test";
import { scenario } from "./rig.ts";

const MEBIBYTE = 1024 * 1024;
const numbered = (count, bytes = 0) => Array.from({ length: count }, (_, at) => `${at}`.padEnd(bytes, "."));

test("proposals of one moment share a frame to each peer and a sync on each disk", () =>
  scenario({}, async (rig, a) => {
    await rig.world.sleep(1000);
    const syncs = rig.nodes.map(({ disk }) => disk.counts.syncs);
    await rig.commit(a, ...numbered(100));
    await rig.agreeOn(numbered(100));
    assert.deepEqual(rig.nodes.map(({ disk }, at) => disk.counts.syncs - syncs[at]), [1, 1, 1]);
  }));

test("a follower that reads nothing is sent a bounded amount, and catches up later", () =>
  scenario({}, async (rig, a, b, c) => {
    let bytesToC = 0;
    rig.isDropped = (_from, to, frame) => (bytesToC += to === "C" ? frame.length : 0) < 0;
    c.process.pause();
    const items = numbered(70, 100_000);
    await rig.commit(a, ...items);
    await rig.world.sleep(5000);
    assert(bytesToC < 5 * MEBIBYTE && rig.counts.largestFrame < 1.1 * MEBIBYTE);
    assert.deepEqual(a.replica.group.status().peers.map(({ lag }) => lag), [0, 70]);
    c.process.resume();
    await rig.agreeOn(items, [b, c]);
    assert.equal(c.replica.machine.snapshotsTaken, 0);
  }));

test("a follower that is behind what the leader retains gets a snapshot, while writing goes on", () =>
  scenario({ host: { retainedBytes: 1000 } }, async (rig, a, _b, c) => {
    c.kill();
    const items = numbered(600);
    await rig.commit(a, ...items);
    await rig.until("the log is trimmed", () => a.replica.group.status().logBytes <= 1000);
    await c.start();
    while (c.replica.machine.snapshotsTaken === 0) {
      items.push(`during ${items.length}`);
      await rig.commit(a, items.at(-1));
    }
    await rig.agreeOn(items);
  }));

test("entries kept for an absent follower do not make the machine persist more often", () =>
  scenario({ host: { retainedBytes: 100_000 } }, async (rig, a, _b, c) => {
    c.kill();
    await rig.commit(a, "x".repeat(70_000));
    await rig.world.sleep(200);
    const { machine } = a.replica;
    const persist = machine.persist.bind(machine);
    let calls = 0;
    machine.persist = () => (calls++, persist());
    for (let count = 0; count < 20; count++) {
      await Promise.all([rig.commit(a, `${count}`), rig.world.sleep(100)]);
    }
    assert(calls <= 1 && a.replica.group.status().logBytes > 70_000);
  }));

test("servers that had forgotten each other in a long partition can share a group again", () =>
  scenario({ size: 2, group: { voters: ["A"] } }, async (rig, a, b) => {
    a.replica.group.setMembers(["A", "B"]);
    await rig.commit(a, "x".repeat(50_000));
    await rig.agreeOn(["x".repeat(50_000)]);
    rig.isolate(a);
    a.replica.group.close();
    await rig.world.sleep(610_000);
    rig.world.network.heal();
    a.open("list");
    await rig.agreeOn(["x".repeat(50_000)], [a, b]);
  }));

test("entries are compressed for a distant peer, and not for a near one", async () => {
  for (const delayMillis of [0.1, 20]) {
    await scenario({}, async (rig, a, b, c) => {
      rig.minDelayMillis = rig.maxDelayMillis = delayMillis;
      for (const node of [b, c]) node.kill();
      await Promise.all([b.start(), c.start()]);
      await rig.commit(a, "first");
      const before = rig.counts.bytes;
      await rig.commit(a, "x".repeat(100_000));
      assert.equal(rig.counts.bytes - before < 20_000, delayMillis === 20);
      await rig.agreeOn(["first", "x".repeat(100_000)]);
    });
  }
});

test("a group moves to other servers while it is written to", () =>
  scenario({ size: 6, group: { voters: ["A", "B", "C"] } }, async (rig, ...nodes) => {
    const newcomers = nodes.slice(3);
    for (const { replica } of nodes) replica.group.setMembers(["D", "E", "F"]);
    const items = [];
    while (newcomers.some(({ replica }) => `${replica.group.members.voters}` !== "D,E,F")) {
      const leader = await rig.leader();
      if (leader.propose(`${items.length}`)) items.push(`${items.length}`);
      await rig.world.sleep(5);
    }
    for (const node of nodes.slice(0, 3)) node.kill();
    await rig.agreeOn(items, newcomers);
    assert(items.length > 3);
  }));

test("a newcomer that cannot be reached does not count towards the quorum", () =>
  scenario({ group: { voters: ["A"] } }, async (rig, a, b) => {
    rig.isolate(b);
    a.replica.group.setMembers(["A", "B"]);
    await rig.world.sleep(5000);
    assert.deepEqual(a.replica.group.members, { voters: ["A"], learners: ["B"] });
    await rig.commit(a, "one");
  }));

test("a leader whose machine refuses an entry makes way, and applies it later", () =>
  scenario({}, async (rig, a, b, c) => {
    a.replica.machine.isFull = true;
    a.propose("one");
    await rig.commit(await rig.leader([b, c]), "two");
    a.replica.machine.isFull = false;
    await rig.agreeOn(["one", "two"]);
  }));

test("a frame that makes no sense is dropped with a warning", () =>
  scenario({}, async (rig, a) => {
    for (const bytes of [[], [1], [9, 9, 9], Array(60).fill(1)]) a.host.receive(new Uint8Array(bytes));
    assert.deepEqual(a.warnings.map((line) => line.split(":")[0]), ["A Raft frame was dropped"]);
    await rig.commit(a, "one");
  }));
