import assert from "node:assert/strict";
import { test } from "node:test";
import { simulateMany } from "../world.ts";
import { eventually, Rig } from "./rig.ts";

async function downToOneServer(world) {
  const rig = await Rig.start(world, "AB");
  await rig.create("A", "S", { num_replicas: 2 });
  await rig.ask("A", "STREAM.PEER.REMOVE.S", { peer: "B" });
  await rig.untilCopies("A", 0);
  await world.sleep(5000);
  return rig;
}

test("a replicated stream that is down to one server still survives that server's power loss", () =>
  simulateMany(3, async (world) => {
    const rig = await downToOneServer(world);
    await rig.fill("A", "S", 10);
    rig.machine("A").losePower();
    await rig.start("A");
    await rig.healthy();
    assert.equal((await rig.api("A", "STREAM.INFO.S")).state.messages, 10);
  }));

test("it gives up its log once one replica is all that is asked for", () =>
  simulateMany(1, async (world) => {
    const rig = await downToOneServer(world);
    const hasLog = async () => (await rig.api("A", "STREAM.INFO.S")).cluster.raft_group !== undefined;
    assert(await hasLog());
    await rig.update("A", "S", { num_replicas: 1 });
    await eventually(world, async () => !await hasLog());
    assert.equal((await rig.publish("A", "S")).seq, 1);
  }));

test("/jsz counts the requests that wait for a meta leader", () =>
  simulateMany(1, async (world) => {
    const rig = await Rig.start(world, "AB");
    const counts = async () => {
      const { pending, pending_requests, pending_infos } = (await rig.report("A", "/jsz")).meta_cluster;
      return [pending, pending_requests, pending_infos];
    };
    await rig.client("A");
    rig.machine("B").kill();
    await world.sleep(3000);
    const answers = ["STREAM.DELETE.S", "STREAM.INFO.S", "STREAM.NAMES"].map((call) => rig.ask("A", call));
    await world.sleep(100);
    assert.deepEqual(await counts(), [3, 1, 2]);
    await Promise.all(answers);
    assert.deepEqual(await counts(), [0, 0, 0]);
  }));
