import assert from "node:assert/strict";
import { test } from "node:test";
import { routesFormed } from "../../support/cluster.ts";
import { startExample, startHubAndShop } from "../../support/examples.ts";
import { checkOneCopyEach, crossing } from "../../support/link_checks.ts";
import { managerOf } from "../../support/link_jetstream_checks.ts";
import { gatewaysFormed, Network } from "../../support/network.ts";

test("conf/cluster.conf makes a cluster", async () => {
  await using net = new Network();
  const servers = await net.reserve("a", "b", "c");
  for (const [at, server] of servers.entries()) {
    await startExample(server, "cluster.conf", {
      ROUTE_PASSWORD: "s3cret",
      SEED: servers[0].routeUrl("route:s3cret"),
    });
    await routesFormed(servers.slice(0, at + 1));
  }
  await checkOneCopyEach(await net.clientsOf(servers));
});

test("conf/gateway.conf makes a super-cluster", async () => {
  await using net = new Network();
  const servers = await net.reserve("east", "west");
  for (const server of servers) await startExample(server, "gateway.conf", { EAST: servers[0].gatewayUrl() });
  await gatewaysFormed(servers);
  await checkOneCopyEach(await net.clientsOf(servers));
});

test("conf/leaf.conf links to conf/hub.conf", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "shop");
  await startHubAndShop(hub, leaf);
  const [atHub, atLeaf] = await net.clientsOf([hub, leaf]);
  assert.deepEqual(await crossing(atLeaf, atHub, "till.open", "sales"), ["sales"]);
  assert.equal((await (await managerOf(atLeaf, "hub")).getAccountInfo()).domain, "hub");
});
