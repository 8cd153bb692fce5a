import assert from "node:assert/strict";
import { test } from "node:test";
import { checkDomains, checkRemoteJetStream, managerOf } from "../../support/link_jetstream_checks.ts";
import { reachAll } from "../../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote, startSuperCluster } from "../../support/network.ts";

const net = Network.shared();
const [hub, edge, bare] = await net.reserve("hub", "edge", "bare");
await hub.start({ config: `${leafConfig(hub)} jetstream { domain: hub, store_dir: store }` });
const dialHub = (leaf) => leafConfig(leaf, [remote(hub.leafUrl())]);
await edge.start({ config: `${dialHub(edge)} jetstream { domain: edge, store_dir: store }` });
await leavesFormed(hub, 1);
const [atHub, atEdge] = await net.clientsOf([hub, edge]);

test("an edge server keeps its own streams, and each side reaches the other's by domain", async () => {
  await reachAll(atHub, atEdge);
  await checkDomains([atHub, atEdge]);
});

test("default_js_domain sends the requests of a leaf without JetStream to a domain", async () => {
  await bare.start({ config: `${dialHub(bare)} default_js_domain { "$G": hub }` });
  const atBare = await net.connect(bare);
  await reachAll(atBare, atHub);
  await (await managerOf(atBare)).streams.add({ name: "FROM_BARE" });
  assert((await (await managerOf(atHub)).streams.names().next()).includes("FROM_BARE"));
  assert.equal((await (await managerOf(atBare, "edge")).getAccountInfo()).domain, "edge");
});

test("a client uses a stream and its consumers through a gateway", async () => {
  await using own = new Network();
  const [west, east] = await startSuperCluster(own, [{ size: 2, jetstream: true }, { size: 1 }]);
  const client = await own.connect(east.servers[0]);
  await reachAll(client, ...await own.clientsOf(west.servers));
  await checkRemoteJetStream(client, "FAR");
});
