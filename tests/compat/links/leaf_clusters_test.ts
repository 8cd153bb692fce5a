import assert from "node:assert/strict";
import { test } from "node:test";
import { checkMessaging, checkOneCopyEach, Ear, numbers } from "../../support/link_checks.ts";
import { reachAll } from "../../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote } from "../../support/network.ts";

// Two clusters of two. Each member of the edge dials its own member of the hub.
const net = Network.shared();
const hub = await net.reserveCluster({ name: "hub", size: 2, config: (member) => leafConfig(member) });
const edge = await net.reserveCluster({
  name: "edge",
  size: 2,
  config: (member, at) => leafConfig(member, [remote(hub.servers[at].leafUrl())]),
});
await hub.start();
await edge.start();
const servers = [...hub.servers, ...edge.servers];
for (const server of servers) await leavesFormed(server, 1);
const clients = await net.clientsOf(servers);

test("with a cluster on either side, each subscriber and each queue gets one copy", async () => {
  await checkOneCopyEach(clients);
  for (const members of [[0], [3], [0, 1], [2, 3], [1, 2]]) {
    await checkOneCopyEach(clients, members.map((at) => clients[at]));
  }
  await checkMessaging([clients[0], clients[3]]);
});

test("a queue prefers a member in the publisher's own cluster", async () => {
  const ears = [clients[1], clients[3]].map((client) => new Ear(client, "jobs", "q"));
  for (const [publisher, expected] of [[clients[0], [50, 0]], [clients[2], [0, 50]]]) {
    await reachAll(...clients);
    for (const text of numbers(50)) publisher.publish("jobs", text);
    await reachAll(...clients);
    assert.deepEqual(ears.map(({ messages }) => messages.splice(0).length), expected);
  }
});

test("a leaf moves to a member of the hub that it was told of, and still nothing is doubled", async () => {
  await hub.servers[0].kill();
  await leavesFormed(hub.servers[1], 2);
  await hub.formed();
  const rest = clients.slice(1);
  await reachAll(...rest);
  await checkOneCopyEach(rest);
  await checkOneCopyEach(rest, [clients[2]]);
});
