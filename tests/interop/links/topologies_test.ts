// Networks in which the two kinds of server alternate.

import { routesFormed } from "../../support/cluster.ts";
import { checkAccounts, checkMessaging, checkOneCopyEach } from "../../support/link_checks.ts";
import { SHARING_ACCOUNTS } from "../../support/link_pair.ts";
import {
  gatewayConfig,
  gatewaysFormed,
  leafConfig,
  leavesFormed,
  remote,
  routeConfig,
} from "../../support/network.ts";
import { testEachWay } from "./support.ts";

testEachWay("a mesh from one seed, which alone knows its name", async (net, target) => {
  const servers = await net.reserve("seed", "second", "third", "fourth");
  for (const [at, server] of servers.entries()) {
    const config = routeConfig(server, at === 0 ? [] : [servers[0].routeUrl()], at === 0 ? "name: C" : "");
    await server.start({ config, target: target[[0, 1, 0, 1][at]] });
    await routesFormed(servers.slice(0, at + 1));
  }
  await checkOneCopyEach(await net.clientsOf(servers));
});

testEachWay("a mixed cluster of leaves under a mixed hub", async (net, target) => {
  const hub = await net.reserveCluster({
    name: "hub",
    size: 2,
    target: (_, at) => target[at],
    config: (member) => leafConfig(member),
  });
  const edge = await net.reserveCluster({
    name: "edge",
    size: 2,
    target: (_, at) => target[1 - at],
    config: (member, at) => leafConfig(member, [remote(hub.servers[at].leafUrl())]),
  });
  await hub.start();
  await edge.start();
  const servers = [...hub.servers, ...edge.servers];
  for (const server of servers) await leavesFormed(server, 1);
  const clients = await net.clientsOf(servers);
  for (const members of [[0, 1, 2, 3], [0], [1], [2], [3], [0, 1], [2, 3]]) {
    await checkOneCopyEach(clients, members.map((at) => clients[at]));
  }
  await hub.servers[0].kill();
  await leavesFormed(hub.servers[1], 2);
  await hub.formed();
  await checkOneCopyEach(clients.slice(1));
});

testEachWay("a super-cluster of mixed clusters, by gossip", async (net, target) => {
  const reserve = (name, size, first) =>
    net.reserveCluster({
      name,
      size,
      target: (_, at) => target[(first + at) % 2],
      config: (member) =>
        gatewayConfig(member, name, { west: [west.servers[0].gatewayUrl()] }) + SHARING_ACCOUNTS,
    });
  const west = await reserve("west", 2, 0);
  const servers = [];
  for (const cluster of [west, await reserve("east", 2, 1), await reserve("south", 1, 1)]) {
    servers.push(...(await cluster.start()).servers);
    await gatewaysFormed(servers);
  }
  const [inA, inB] = [await net.clientsOf(servers, "A"), await net.clientsOf(servers, "B")];
  for (const members of [inA, [inA[0]], [inA[1], inA[3]]]) await checkOneCopyEach(inA, members);
  for (const pair of [[0, 2], [0, 3], [1, 2], [1, 3]]) {
    await checkMessaging(pair.map((at) => inA[at]));
    await checkAccounts(pair.map((at) => inA[at]), pair.map((at) => inB[at]));
  }
});
