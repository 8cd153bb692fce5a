import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { Rig, scenario } from "./rig.ts";

const termOf = (node) => node.replica.group.status().term;

test("a silent leader is replaced within three seconds, even in a quiet group", () =>
  scenario({}, async (rig, a, b, c) => {
    await rig.commit(a, "one");
    await rig.until("quiet", () => rig.nodes.every(({ replica }) => replica.group.status().isQuiet));
    a.kill();
    const start = rig.world.clock.monotonicMillis();
    await rig.commit(await rig.leader(), "two");
    assert(rig.world.clock.monotonicMillis() - start < 3000);
    await rig.agreeOn(["one", "two"], [b, c]);
  }));

test("a leader whose connections have closed is replaced without waiting for silence", () =>
  scenario({}, async (rig, a, b, c) => {
    a.kill();
    for (const { host } of [b, c]) host.suspect("A");
    const start = rig.world.clock.monotonicMillis();
    await rig.leader();
    assert(rig.world.clock.monotonicMillis() - start < 1000);
  }));

test("a follower that was cut off does not unseat the leader", () =>
  scenario({}, async (rig, a, _b, c) => {
    const term = termOf(a);
    rig.isolate(c);
    await rig.world.sleep(10_000);
    assert(!c.replica.group.isCurrent);
    rig.world.network.heal();
    await rig.commit(a, "one");
    await rig.agreeOn(["one"]);
    assert.deepEqual(rig.nodes.map(termOf), [term, term, term]);
  }));

test("a leader that can speak but not hear steps down, and its proposal is decided by the next", () =>
  scenario({}, async (rig, a, b, c) => {
    for (const { name } of [b, c]) rig.world.network.block(name, "A");
    a.propose("unconfirmed");
    await rig.commit(await rig.leader([b, c]), "next");
    assert.deepEqual([a.replica.group.isLeader, a.replica.machine.items], [false, []]);
    rig.world.network.heal();
    await rig.agreeOn(["unconfirmed", "next"]);
  }));

test("what a deposed leader could not replicate is replaced", () =>
  scenario({}, async (rig, a, b, c) => {
    rig.isolate(a);
    a.propose("lost");
    await rig.commit(await rig.leader([b, c]), "kept");
    rig.world.network.heal();
    await rig.agreeOn(["kept"]);
  }));

test("a leader that was paused is not current until it has heard from its peers", () =>
  scenario({}, async (rig, a, b, c) => {
    a.process.pause();
    await rig.leader([b, c]);
    assert.deepEqual([a.replica.group.isLeader, a.replica.group.isCurrent], [true, false]);
  }));

test("stepping down applies what is pending, and hands over to the preferred voter", () =>
  scenario({ size: 5 }, async (rig, a, _b, _c, d) => {
    a.propose("pending");
    const stepping = a.replica.group.stepDown("D");
    assert(!a.propose("too late"));
    assert(await stepping);
    assert.deepEqual(a.replica.machine.items, ["pending"]);
    assert.equal(await rig.leader(), d);
  }));

test("stepping down never resolves at once while the machine takes itself for the leader", async () => {
  // Otherwise one that leads afresh after each refusal would spin, and hold up the whole server.
  for (const size of [1, 3]) {
    await scenario({ size }, async ({ world: { clock } }, { replica: { group, machine } }) => {
      if (size === 3) group.node.resign();
      const start = clock.monotonicMillis();
      assert.equal(await group.stepDown(), size === 3);
      assert.equal(machine.leader === "A", size === 1);
      assert(clock.monotonicMillis() > start);
    });
  }
});

test("a leader with nobody to hand over to goes on", () =>
  scenario({ size: 1 }, async (rig, a) => {
    assert.equal(await a.replica.group.stepDown(), false);
    await rig.commit(a, "one");
  }));

test("a server that is leaving is not handed the lead again", () =>
  scenario({}, async (rig, a, b, c) => {
    await a.host.handOver();
    const second = await rig.leader([b, c]);
    await rig.agreeOn([]);
    assert(await second.replica.group.stepDown("A"));
    assert.equal(await rig.leader(), second === b ? c : b);
  }));

test("quiet followers notice that their leader has closed its replica", () =>
  scenario({}, async (rig, a, b, c) => {
    await rig.until("quiet", () => b.replica.group.status().isQuiet && c.replica.group.status().isQuiet);
    // Even if its farewell is lost.
    rig.isolate(a);
    a.replica.group.close();
    await rig.world.sleep(1);
    rig.world.network.heal();
    await rig.commit(await rig.leader([b, c]), "one");
    a.open("list");
    await rig.agreeOn(["one"]);
  }));

for (const foundsWithMajority of [false, true]) {
  test(`a group ${foundsWithMajority ? "may be founded by a majority" : "waits for all its founders"}`, () =>
    simulate(1, async (world) => {
      using rig = new Rig(world, 3);
      const [a, b, c] = rig.nodes;
      rig.groups.set("list", { voters: ["A", "B", "C"], foundsWithMajority });
      await Promise.all([a.start(), b.start()]);
      await world.sleep(10_000);
      assert.equal(a.replica.group.leader !== undefined, foundsWithMajority);
      await c.start();
      await rig.agreeOn([]);
    }));
}

test("idle groups send nothing: five hundred cost no more than one", async () => {
  const trafficOf = (count) =>
    simulate(1, async (world) => {
      using rig = new Rig(world, 3);
      for (let at = 0; at < count; at++) {
        rig.groups.set(`g${at}`, { voters: ["A", "B", "C"], preferredLeader: "ABC"[at % 3] });
      }
      await Promise.all(rig.nodes.map((node) => node.start()));
      await world.sleep(2000);
      const groups = rig.nodes.flatMap(({ host }) => [...host.groups()]);
      assert(groups.every((group) => group.isCurrent && group.status().isQuiet));
      const [bytes, syncs] = [rig.counts.bytes, rig.nodes[0].disk.counts.syncs];
      await world.sleep(30_000);
      assert.equal(rig.nodes[0].disk.counts.syncs, syncs);
      return rig.counts.bytes - bytes;
    });
  assert.equal(await trafficOf(500), await trafficOf(1));
});
