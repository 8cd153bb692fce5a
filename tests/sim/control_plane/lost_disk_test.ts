import assert from "node:assert/strict";
import { test } from "node:test";
import { Decisions } from "../../../src/jetstream/cluster/decisions.ts";
import { patch } from "../raft/patch.ts";
import { simulate } from "../world.ts";
import { eventually, Rig } from "./rig.ts";

const startsEmpty = ({ warnings }) => warnings.filter((line) => line.includes("starts empty"));

test("a stream with one replica starts empty on a new disk, and the log says so of that stream alone", () =>
  simulate(1, async (world) => {
    const rig = await Rig.start(world, "ABC", (name) => ({ server_tags: [name] }));
    const placement = { tags: ["A"] };
    await rig.create("A", "LONE", { placement });
    await rig.create("A", "MEMORY", { placement, storage: "memory" });
    await rig.create("A", "SHARED", { num_replicas: 3 });
    await rig.fill("B", "LONE", 2);
    const machine = rig.machine("A");
    await machine.stop();
    await rig.start("A");
    await rig.healthy();
    assert.deepEqual(startsEmpty(machine), []);

    machine.replaceDisk();
    await rig.start("A");
    await rig.healthy();
    assert.deepEqual(startsEmpty(machine), [
      "Stream '$G > LONE' has no files on this server, and starts empty",
    ]);
    assert.equal((await rig.publish("B", "LONE")).seq, 1);
  }));

/** A stream of five messages that has gone from A alone to A and B, and waits for C, which is down. */
async function halfScaled(world, storage) {
  const rig = await Rig.start(world, "ABC");
  assert.equal((await rig.create("A", "S", { storage })).cluster.leader, "A");
  await rig.fill("A", "S", 2);
  await rig.machine("C").stop();
  await rig.update("A", "S", { storage, num_replicas: 3 });
  await eventually(world, async () => (await rig.api("A", "STREAM.INFO.S")).cluster.replicas[0].current);
  await rig.fill("A", "S", 3);
  await world.sleep(100);
  return rig;
}

for (const storage of ["file", "memory"]) {
  test(`a ${storage} stream that has two of its three replicas so far survives the loss of the first`, () =>
    simulate(2, async (world) => {
      const rig = await halfScaled(world, storage);
      rig.machine("A").replaceDisk();
      await rig.start("AC");
      await rig.healthy();
      await rig.untilCopies("ABC", 5);
      assert.deepEqual(startsEmpty(rig.machine("A")), []);
    }));
}

for (
  const [loss, harm, kept] of [
    ["disk", (machine) => machine.replaceDisk(), 0],
    ["Raft log", ({ disk }) => disk.shorten("/data/natter/raft/start", 0), 5],
  ]
) {
  test(`the replicas agree if the first loses its ${loss} before the meta group has heard of the second`, () =>
    simulate(3, async (world) => {
      using _ = patch(Decisions.prototype, "noteVoters", () => () => []);
      const rig = await halfScaled(world, "file");
      await world.sleep(6000);
      await rig.fill("A", "S", 1);
      rig.machine("A").losePower();
      harm(rig.machine("A"));
      await rig.start("AC");
      await rig.healthy();
      await rig.untilCopies("ABC", kept);
      await rig.fill("B", "S", 1);
      await rig.untilCopies("ABC", kept + 1);
    }));
}

test("a replica whose files cannot be read keeps no other stream from starting", () =>
  simulate(4, async (world) => {
    const rig = await Rig.start(world, "ABC");
    for (const name of ["BAD", "GOOD"]) await rig.create("A", name, { num_replicas: 3 });
    await rig.fill("A", "GOOD", 2);
    await rig.healthy();
    const machine = rig.machine("A");
    await machine.stop();
    machine.disk.shouldFail = (_operation, path) => {
      if (/-bad-.*\/replica/.test(path)) throw Object.assign(new Error("EACCES"), { code: "EACCES" });
      return false;
    };
    await rig.start("A");
    await eventually(world, async () => (await rig.copies()).A === 2);
    assert.match(machine.errors.join(), /Stream '\$G > BAD' is not served/);
    machine.disk.shouldFail = () => false;
    await rig.healthy();
  }));

test("a newcomer drops its copy if the voters on record have lost theirs and begun again", () =>
  simulate(5, async (world) => {
    const rig = await Rig.start(world, "ABC", (name) => ({ server_tags: name === "C" ? [] : ["old"] }));
    await rig.create("A", "S", { storage: "memory", num_replicas: 2, placement: { tags: ["old"] } });
    await rig.fill("A", "S", 20);
    {
      using _voters = patch(Decisions.prototype, "noteVoters", () => () => []);
      using _rest = patch(Decisions.prototype, "settle", () => () => []);
      await rig.update("A", "S", { storage: "memory", num_replicas: 3 });
      await rig.untilCopies("ABC", 20);
      await rig.healthy();
      for (const name of "AB") rig.machine(name).kill();
    }
    rig.machine("C").process.pause();
    await rig.start("AB");
    await rig.healthy([..."AB"]);
    rig.machine("C").process.resume();
    await rig.fill("A", "S", 1);
    await rig.untilCopies("ABC", 1);
    await rig.healthy();
  }));
