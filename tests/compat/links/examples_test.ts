import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { hashSync } from "bcryptjs";
import { routesFormed } from "../../support/cluster.ts";
import { checkOneCopyEach, crossing } from "../../support/link_checks.ts";
import { managerOf } from "../../support/link_jetstream_checks.ts";
import { ROOT } from "../../support/mod.ts";
import { gatewaysFormed, leavesFormed, Network } from "../../support/network.ts";

function startExample(member, name, settings = {}) {
  const { clientPort, routePort, gatewayPort, leafPort } = member;
  const ports = {
    CLIENT_PORT: clientPort,
    ROUTE_PORT: routePort,
    GATEWAY_PORT: gatewayPort,
    LEAF_PORT: leafPort,
  };
  const env = Object.entries({ NAME: member.name, ...ports, ...settings }).map((
    [key, value],
  ) => [key, `${value}`]);
  return member.start({
    config: readFileSync(`${ROOT}/conf/${name}`, "utf8"),
    args: ["-p", `${clientPort}`],
    env: Object.fromEntries(env),
  });
}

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
  await startExample(hub, "hub.conf", {
    SHOP_PASSWORD_HASH: hashSync("s3cret", 4).replace("$2b$", () => "$2a$"),
  });
  await startExample(leaf, "leaf.conf", { HUB: hub.leafUrl("shop:s3cret") });
  await leavesFormed(hub, 1);
  const [atHub, atLeaf] = await net.clientsOf([hub, leaf]);
  assert.deepEqual(await crossing(atLeaf, atHub, "till.open", "sales"), ["sales"]);
  assert.equal((await (await managerOf(atLeaf, "hub")).getAccountInfo()).domain, "hub");
});
