import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { eventually, Rig, routed, serversOf } from "./rig.ts";

const GATEWAY_PORT = 7222;
const LEAF_PORT = 7422;

/** A and B are a hub. Any other server is a leaf node of it, for the system account and the global one. */
function hubAndLeaves(hubDomain, leafSettings) {
  const remotes = [{ url: `nats://sys:sys@A:${LEAF_PORT}`, account: "SYS" }, {
    url: `nats://A:${LEAF_PORT}`,
  }];
  return (name) =>
    name <= "B"
      ? {
        cluster: routed(name, "hub", "AB"),
        leafnodes: { host: name, port: LEAF_PORT },
        jetstream: { domain: hubDomain },
      }
      : { leafnodes: { remotes }, ...leafSettings(name) };
}

test("clusters that gateways join are one JetStream, and a stream moves between them", () =>
  simulate(1, async (world) => {
    const clusters = { east: "AB", west: "CD" };
    const gateways = Object.entries(clusters).map(([name, [host]]) => ({
      name,
      url: `nats://${host}:${GATEWAY_PORT}`,
    }));
    const rig = await Rig.start(world, "ABCD", (self) => {
      const name = self <= "B" ? "east" : "west";
      return {
        cluster: routed(self, name, clusters[name]),
        gateway: { name, host: self, port: GATEWAY_PORT, gateways },
      };
    });
    const { cluster } = await rig.create("D", "S", { num_replicas: 2 });
    assert.deepEqual([cluster.name, serversOf(cluster)], ["west", "CD"]);
    assert.equal(
      (await rig.ask("A", "STREAM.CREATE.T", { name: "T", num_replicas: 3 })).error.err_code,
      10005,
    );
    const stop = rig.write("A", "S");
    await world.sleep(100);
    await rig.update("B", "S", { num_replicas: 2, placement: { cluster: "east" } });
    await eventually(world, async () => `${Object.keys(await rig.copies())}` === "A,B");
    const count = await stop();
    assert.equal((await rig.api("C", "STREAM.INFO.S")).state.messages, count);

    await rig.create("C", "M", { mirror: { name: "S" } });
    for (const [at, nearest] of [["A", "S"], ["D", "M"]]) {
      assert.equal((await rig.api(at, "STREAM.INFO.S")).alternates[0].name, nearest);
    }
    const { leader } = (await rig.report("A", "/jsz")).meta_cluster;
    const wished = leader <= "B" ? "west" : "east";
    await rig.admin("A", "META.LEADER.STEPDOWN", { placement: { cluster: wished } });
    await eventually(
      world,
      async () => clusters[wished].includes((await rig.report("A", "/jsz")).meta_cluster.leader),
    );
  }));

test("a leaf node that shares the system account and the domain extends the hub's JetStream", () =>
  simulate(2, async (world) => {
    const leaf = () => ({ cluster: {}, jetstream: { extension_hint: "will_extend" } });
    const rig = await Rig.start(world, "ABL", hubAndLeaves("", leaf));
    assert.equal((await rig.create("L", "EDGE")).cluster.leader, "L");
    await rig.create("A", "CORE", { num_replicas: 2 });
    await rig.fill("B", "EDGE", 2);
    await rig.fill("L", "CORE", 1);
    for (const at of "AL") {
      assert.deepEqual((await rig.api(at, "STREAM.LIST")).streams.map(({ state }) => state.messages), [1, 2]);
    }
  }));

test("a cluster of leaf nodes in another domain has its own JetStream, and reaches the hub's by name", () =>
  simulate(3, async (world) => {
    const leaf = (name) => ({ cluster: routed(name, "edge", "LM"), jetstream: { domain: "edge" } });
    const rig = await Rig.start(world, "ABLM", hubAndLeaves("hub", leaf));
    await rig.create("A", "CORE", { num_replicas: 2 });
    await rig.create("M", "EDGE", { num_replicas: 2 });
    for (const at of rig.names) {
      assert.deepEqual((await rig.api(at, "STREAM.NAMES")).streams, [at <= "B" ? "CORE" : "EDGE"]);
      const client = await rig.client(at);
      const replies = [];
      client.subscribe(`reply.${at}`, ({ body }) => replies.push(JSON.parse(body).streams));
      for (const domain of ["hub", "edge"]) {
        client.publish(`$JS.${domain}.API.STREAM.NAMES`, "", {}, `reply.${at}`);
      }
      await world.sleep(1000);
      assert.deepEqual(replies.sort(), [["CORE"], ["EDGE"]], at);
    }
    await rig.create("M", "LONE", { allow_direct: true });
    await rig.fill("M", "LONE", 1);
    const client = await rig.client("A");
    const bodies = [];
    client.subscribe("direct", ({ body }) => bodies.push(body));
    for (let count = 0; count < 10; count++) {
      client.publish("$JS.edge.API.DIRECT.GET.LONE.LONE", "", {}, "direct");
    }
    await world.sleep(1000);
    assert.deepEqual(bodies, Array(10).fill("0"));
  }));

test("default_js_domain sends an account's plain requests to that domain", () =>
  simulate(4, async (world) => {
    const leaf = () => ({ cluster: {}, jetstream: false, default_js_domain: { $G: "hub" } });
    const rig = await Rig.start(world, "ABL", hubAndLeaves("hub", leaf));
    await eventually(world, async () => (await rig.ask("L", "INFO")).domain === "hub");
  }));
