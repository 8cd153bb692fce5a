import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { eventually, Rig } from "./rig.ts";

const DELAY_MILLIS = 20_000;

test("with jetstream_cluster_migrate, a stream is led by a server that still has its hub", () =>
  simulate(1, async (world) => {
    for (const name of "ABC") {
      await world.addMachine(`hub${name}`, { leafnodes: { host: `hub${name}`, port: 7422 } }).start();
    }
    const jetstream_cluster_migrate = { leader_migrate_delay: `${DELAY_MILLIS}ms` };
    const rig = new Rig(world, "ABC", (name) => ({
      leafnodes: { remotes: [{ url: `nats://hub${name}:7422`, jetstream_cluster_migrate }] },
    }));
    const hubOf = (name) => rig.machine(`hub${name}`);
    await rig.start("ABC");
    await rig.healthy([..."ABC"]);
    await rig.create("A", "S", { num_replicas: 3 });
    const leader = async () => (await rig.api("A", "STREAM.INFO.S")).cluster.leader;
    const first = await leader();
    const [second, third] = [..."ABC"].filter((name) => name !== first);

    hubOf(second).kill();
    hubOf(first).kill();
    await world.sleep(DELAY_MILLIS / 2);
    assert.equal(await leader(), first);
    await world.sleep(DELAY_MILLIS);
    assert.equal(await leader(), third);

    hubOf(third).kill();
    await world.sleep(2 * DELAY_MILLIS);
    assert.equal(await leader(), third);
    assert.equal((await rig.publish("A", "S")).seq, 1);

    await hubOf(second).start();
    await eventually(world, async () => await leader() === second);
  }));
