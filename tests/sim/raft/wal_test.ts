import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { scenario } from "./rig.ts";

const segmentsOf = (node) => [...node.disk.files()].filter(([path]) => path.endsWith(".wal"));
const holds = (node, text) =>
  segmentsOf(node).some(([, file]) => Buffer.from(file.seen.view()).includes(text));

test("the log stays small, on disk and in memory, however much passes through it", () =>
  scenario({ host: { segmentBytes: 16_384, retainedBytes: 50_000 } }, async (rig, a, _b, c) => {
    c.kill();
    for (let count = 0; count < 400; count++) {
      await rig.commit(a, `${count}`.padEnd(2000, "."));
      assert(a.disk.usedBytes() < 10 * 16_384 && a.replica.group.status().logBytes < 150_000);
    }
    const { items } = a.replica.machine;
    for (const node of rig.nodes) node.losePower();
    await Promise.all(rig.nodes.map((node) => node.start()));
    await rig.agreeOn(items);
  }));

test("a group that is not open keeps its log through compactions, and a removed one does not", () =>
  scenario({ size: 1, host: { segmentBytes: 2048 } }, async (rig, a) => {
    for (const id of ["closed", "removed"]) {
      rig.groups.set(id, { voters: ["A"] });
      a.open(id);
      await rig.leader([a], id);
      a.propose(id, id);
      await rig.until("it is applied", () => a.replicas.get(id).machine.items.length === 1);
      rig.groups.delete(id);
    }
    a.replicas.get("closed").group.close();
    a.replicas.get("removed").group.remove();
    for (let count = 0; count < 30; count++) await rig.commit(a, `${count}`.padEnd(1000, "."));
    a.losePower();
    await a.start();
    assert.deepEqual(a.host.dormantGroups(), ["closed"]);
    rig.groups.set("closed", { voters: ["A"] });
    a.open("closed");
    await rig.until("it is applied again", () => a.replicas.get("closed").machine.items[0] === "closed");
  }));

test("any flipped bit in a segment's frames is taken for damage, and never for a tear", () =>
  scenario({ size: 1 }, async (rig, a) => {
    await rig.commit(a, "one");
    await rig.commit(a, "last");
    a.kill();
    const [[path, file]] = segmentsOf(a);
    const intact = [...a.disk.files()].map(([path, file]) => [path, new Uint8Array(file.seen.view())]);
    const end = file.seen.view().findLastIndex((byte) => byte !== 0);
    for (let position = 48; position <= end; position++) {
      a.wipe();
      const mount = a.disk.mount(rig.world.clock);
      mount.makeDirectory("/raft");
      for (const [path, bytes] of intact) mount.writeFile(path, bytes);
      a.disk.flipBit(path, position);
      await a.start();
      assert.match(a.warnings.splice(0).join(), /The Raft log is lost/, `byte ${position}`);
    }
    rig.faults.length = 0;
  }));

test("a full disk stops one server's part, which resumes when there is room", () =>
  scenario({ host: { segmentBytes: 2048 } }, async (rig, a, b, c) => {
    a.disk.capacityBytes = a.disk.usedBytes();
    a.propose("x".repeat(5000));
    await rig.commit(await rig.leader([b, c]), "next");
    assert.match(a.host.failure.message, /cannot be written: ENOSPC/);
    a.disk.capacityBytes = Infinity;
    await rig.agreeOn(["x".repeat(5000), "next"]);
    assert.equal(a.host.failure, undefined);
  }));

test("a leader whose disk hangs makes way", () =>
  scenario({}, async (rig, a, b, c) => {
    a.disk.syncDelayMillis = 1e9;
    a.propose("one");
    await rig.commit(await rig.leader([b, c]), "two");
    await rig.agreeOn(["one", "two"], [b, c]);
  }));

test("nothing is confirmed after a failed sync, until a restart", () =>
  scenario({ size: 2 }, async (rig, a, b) => {
    b.disk.shouldFail = (operation) => operation === "sync";
    a.propose("one");
    await rig.until("the failure", () => b.host.failure);
    b.disk.shouldFail = () => false;
    await rig.world.sleep(5000);
    assert.deepEqual(a.replica.machine.items, []);
    b.kill();
    await b.start();
    await rig.agreeOn(["one"]);
  }));

test("with a sync interval, entries are confirmed unsynced and survive killed processes", () =>
  scenario({ host: { syncInterval: 60_000 } }, async (rig, a) => {
    await rig.world.sleep(100);
    const { syncs } = a.disk.counts;
    await rig.commit(a, "one");
    assert.equal(a.disk.counts.syncs, syncs);
    for (const node of rig.nodes) node.kill();
    await Promise.all(rig.nodes.map((node) => node.start()));
    await rig.agreeOn(["one"]);
  }));

test("a group can be synced always, whatever the interval", () =>
  scenario({ host: { syncInterval: 60_000 }, group: { isAlwaysSynced: true } }, async (rig, a) => {
    await rig.commit(a, "one");
    const isDurable = ([, file]) => Buffer.from(file.durable.view()).includes("one");
    assert(rig.nodes.filter((node) => segmentsOf(node).some(isDurable)).length >= 2);
  }));

test("a start with a cipher leaves nothing in the clear, and a start without it is refused", () =>
  scenario({ size: 1 }, async (rig, a) => {
    const invert = (bytes) => bytes.map((byte) => ~byte);
    await rig.commit(a, "secret");
    assert(holds(a, "secret"));
    rig.options.cipher = { seal: invert, open: invert };
    for (let count = 0; count < 2; count++) {
      a.kill();
      await a.start();
      await rig.agreeOn(["secret"]);
      assert(!holds(a, "secret"));
    }
    a.kill();
    delete rig.options.cipher;
    await assert.rejects(a.start(), /is encrypted, and no key is configured/);
  }));

test("closing leaves no timer and no open file", () =>
  scenario({ host: { segmentBytes: 2048, syncInterval: 1000 } }, async (rig, a) => {
    await rig.commit(a, "x".repeat(1500));
    await a.host.close();
    assert.deepEqual([a.process.timerCount, a.process.files.openFiles], [0, 0]);
  }));

test("a log without its start file is reported as lost, unless the first start was cut short", () =>
  scenario({ size: 1 }, async (rig, a) => {
    await rig.commit(a, "one");
    a.kill();
    a.disk.mount(rig.world.clock).remove("/raft/start");
    await a.start();
    assert.match(a.warnings.splice(0).join(), /The Raft log is lost.*start file is missing/);

    rig.witness.isExempt = () => true;
    for (let changes = 0, isCutShort = true; isCutShort; changes++) {
      a.wipe();
      a.disk.killAfter(changes);
      a.start().catch(() => {});
      await rig.world.sleep(50);
      isCutShort = a.disk.find("/raft/start") === undefined;
      a.kill();
      await a.start();
      assert.deepEqual(a.warnings, [], `after ${changes} changes`);
    }
  }));
