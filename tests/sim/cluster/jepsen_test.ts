// The faults with which Jepsen made nats-server 2.12.1 lose acknowledged writes. Each runs under the clients and
// all the checks of the simulation.
import assert from "node:assert/strict";
import { test } from "node:test";
import { passSimulation } from "./simulation.ts";

const MESSAGE_FILES = /streams\/_g-log-[^/]*\/\d+\.seg$/;
/** The meta group's state, and each stream's checkpoint and index. */
const SNAPSHOT_FILES = [
  /natter\/meta[^/]*$/,
  /streams\/_g-log-[^/]*\/(?!index|\d+\.seg$)[^/]+$/,
  /streams\/.*index$/,
];

async function survives(size, schedule) {
  const { messages, story } = await passSimulation(1, {
    size,
    replicas: size,
    schedule: async (faults) => {
      const { world, machines } = faults.cluster;
      const sleep = (millis) => faults.lurk(millis, 3);
      await sleep(500);
      await schedule({ faults, machines, random: world.random, sleep });
      faults.heal();
      await sleep(500);
    },
  });
  assert(messages > 20);
  return story.join("\n");
}

/** After an orderly stop, all that it holds is in its files and none of it is replayed from the log. */
async function stopped(faults, machine) {
  await faults.cluster.stop(machine);
  return machine;
}

for (const harm of ["flip", "truncate"]) {
  test(`a minority's message files are repaired after a ${harm}, and it denies nothing meanwhile`, async () => {
    const story = await survives(5, async ({ faults, machines, sleep }) => {
      const leader = faults.leaderOf("LOG");
      const minority = [leader, machines.find((machine) => machine !== leader)];
      for (const machine of minority) {
        assert(faults.damage(await stopped(faults, machine), MESSAGE_FILES, harm));
      }
      faults.heal();
      // The damaged replicas get every chance to lead.
      for (const machine of minority) {
        await sleep(300);
        faults.stepDown("LOG", machine);
      }
      await sleep(300);
    });
    assert.equal(new Set(story.match(/\w(?= warn: Raft group \S+ is damaged here)/g)).size, 2);
  });
}

test("damaged snapshots on a minority delete no stream", () =>
  survives(3, async ({ faults, sleep }) => {
    await sleep(5000);
    const machine = await stopped(faults, faults.leaderOf("meta"));
    for (const files of SNAPSHOT_FILES) assert(faults.damage(machine, files, "garble"), `${files}`);
    faults.heal();
    await sleep(300);
    faults.stepDown("meta", machine);
    await sleep(500);
  }));

test("power loss on all nodes at once loses nothing", () =>
  survives(3, async ({ faults, machines, sleep }) => {
    for (let round = 0; round < 3; round++) {
      for (const machine of machines) faults.losePower(machine);
      faults.heal();
      await faults.cluster.untilHealthy();
      await sleep(300);
    }
  }));

test("power loss on one node while others are paused splits no brain", () =>
  survives(3, async ({ faults, machines, sleep }) => {
    // The leader and one follower go on alone. Then that follower and the one who missed it all are the majority.
    const leader = faults.leaderOf("LOG");
    const [follower, absentee] = machines.filter((machine) => machine !== leader);
    faults.pause(absentee);
    faults.partition([absentee]);
    await sleep(1000);
    faults.pause(leader);
    faults.losePower(follower);
    faults.resetConnections(leader, absentee);
    faults.cluster.world.network.heal();
    absentee.process.resume();
    faults.restart(follower);
    await sleep(4000);
  }));

test("repeated kills of random nodes lose nothing", () =>
  survives(3, async ({ faults, machines, random, sleep }) => {
    for (let round = 0; round < 8; round++) {
      const machine = random.pick(machines);
      if (round % 2 === 0) faults.kill(machine);
      else faults.killInWrite(machine, random.below(5));
      await sleep(random.below(400));
      faults.heal();
      await sleep(random.below(800));
    }
  }));

test("removing and adding peers during partitions loses nothing", async () => {
  await passSimulation(1, {
    size: 5,
    replicas: 3,
    schedule: async (faults) => {
      const { world, machines } = faults.cluster;
      for (const stream of ["LOG", "KEYS"]) {
        const leader = await faults.cluster.until("there is a leader", () => faults.leaderOf(stream));
        faults.partition([leader, world.random.pick(machines)]);
        await faults.lurk(2000);
        await faults.cluster.until("the peer is removed", () => faults.removePeer(stream, leader));
        await faults.lurk(1000);
        faults.heal();
        await faults.lurk(500);
      }
      const outcast = await faults.cluster.until("there is a leader", () => faults.leaderOf("meta"));
      faults.partition([outcast]);
      await faults.lurk(2000);
      await faults.cluster.until("the server is removed", () => faults.removeServer(outcast));
      await faults.lurk(1000);
      faults.kill(outcast);
    },
  });
});

test("a node that comes back with an empty disk loses nothing, even beside one that is behind", () =>
  survives(3, async ({ faults, machines, sleep }) => {
    const leader = faults.leaderOf("LOG");
    const [follower, absentee] = machines.filter((machine) => machine !== leader);
    faults.kill(absentee);
    await sleep(2000);
    faults.kill(leader);
    faults.replaceDisk(follower);
    for (const machine of [follower, absentee]) faults.restart(machine);
    await sleep(6000);
    assert.equal(faults.leaderOf("LOG"), undefined);
  }));
