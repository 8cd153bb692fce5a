import assert from "node:assert/strict";
import { test } from "node:test";
import { MetaGroup } from "../../../src/jetstream/cluster/meta_group.ts";
import { backUp, restore, upload } from "../jetstream/backups.ts";
import { patch } from "../raft/patch.ts";
import { simulate } from "../world.ts";
import { eventually, Rig } from "./rig.ts";

async function sessionAt(rig, name) {
  return {
    world: rig.world,
    client: await rig.client(name),
    call: (call, body) => rig.api(name, call, body),
  };
}

/** Of a stream of two messages, which is then deleted. */
async function backupOf(rig, name, config = {}) {
  await rig.create("A", name, config);
  await rig.fill("A", config.subjects?.[0] ?? name, 2);
  const backup = await backUp(await sessionAt(rig, "A"), name);
  await rig.api("A", `STREAM.DELETE.${name}`);
  return backup;
}

for (
  const [rule, jetstream, config, code] of [
    ["max_streams", { max_streams: 1 }, {}, 10027],
    ["the account's storage", { max_file: 100_000 }, { max_bytes: 60_000 }, 10047],
    ["the rule against shared subjects", {}, { subjects: ["same"] }, 10065],
  ]
) {
  test(`restores on two servers at once are held to ${rule}`, () =>
    simulate(1, async (world) => {
      const accounts = {
        SYS: { users: [{ user: "sys", password: "sys" }] },
        APP: { users: [{ user: "app", password: "app" }], jetstream },
      };
      const rig = await Rig.start(world, "ABC", () => ({ accounts, no_auth_user: "app" }));
      const backups = { A: await backupOf(rig, "S", config), B: await backupOf(rig, "T", config) };
      const endings = [];
      for (const name of "AB") endings.push(await upload(await sessionAt(rig, name), backups[name]));
      const verdicts = await Promise.all(endings.map((finish) => finish()));
      assert.deepEqual(verdicts.map(({ error }) => error?.err_code).sort(), [code, undefined]);
      await rig.untilCopies(verdicts[0].error ? "B" : "A", 2);
      await rig.healthy();
    }));
}

for (const [num_replicas, restarts] of [[1, false], [3, true]]) {
  const where = restarts ? "on a server that then restarts" : "on a server that stays up";
  test(`a restore that is committed after it has failed ${where} leaves no empty stream`, () =>
    simulate(2, async (world) => {
      const rig = await Rig.start(world, "ABC");
      const backup = await backupOf(rig, "S", { num_replicas });
      const { leader } = (await rig.report("A", "/jsz")).meta_cluster;
      const at = rig.names.find((name) => name !== leader);
      const finish = await upload(await sessionAt(rig, at), backup);
      const cutOff = patch(MetaGroup.prototype, "propose", (propose) =>
        function (commands) {
          for (const other of rig.names) if (other !== at) world.network.block(other, at);
          return propose.call(this, commands);
        });
      const verdict = await finish().finally(() => cutOff[Symbol.dispose]());
      assert.equal(verdict.error.err_code, 10008);
      const names = async () => (await rig.api(leader, "STREAM.NAMES")).streams ?? [];
      assert.deepEqual(await names(), ["S"]);
      if (restarts) rig.machine(at).kill();
      world.network.heal();
      if (restarts) await rig.start(at);
      await eventually(world, async () => (await names()).length === 0);
      await rig.healthy();
      await rig.untilCopies("", 0);
      await restore(await sessionAt(rig, at), backup);
      await rig.untilCopies(num_replicas === 1 ? at : "ABC", 2);
    }));
}

test("a server at its max_ha_assets neither scales a stream up nor keeps a restored one", () =>
  simulate(3, async (world) => {
    const rig = await Rig.start(world, "ABC", (name) => ({
      server_tags: [name],
      jetstream: name === "A" ? { limits: { max_ha_assets: 1 } } : {},
    }));
    const backup = await backupOf(rig, "RESTORED", { num_replicas: 2 });
    assert.equal((await rig.create("A", "S")).cluster.leader, "A");
    await rig.create("A", "FULL", { num_replicas: 3 });
    const { error } = await rig.ask("A", "STREAM.UPDATE.S", { name: "S", num_replicas: 2 });
    assert.equal(error?.description, "no suitable peers for placement, max_ha_assets reached");
    await restore(await sessionAt(rig, "A"), backup);
    await eventually(world, async () => await rig.placeOf("B", "RESTORED") === "BC");
    await rig.update("A", "FULL", { num_replicas: 3, description: "it does not count against itself" });
    await rig.api("A", "STREAM.DELETE.FULL");
    await rig.update("A", "S", { num_replicas: 2 });
  }));
