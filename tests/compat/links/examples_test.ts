import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { jetstream } from "@nats-io/jetstream";
import { hashSync } from "bcryptjs";
import { routesFormed } from "../../support/cluster.ts";
import { checkOneCopyEach, crossing } from "../../support/link_checks.ts";
import { managerOf } from "../../support/link_jetstream_checks.ts";
import { ROOT, until } from "../../support/mod.ts";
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

async function startHubAndShop(hub, leaf) {
  await startExample(hub, "hub.conf", {
    SHOP_PASSWORD_HASH: hashSync("s3cret", 4).replace("$2b$", () => "$2a$"),
  });
  await startExample(leaf, "leaf.conf", { HUB: hub.leafUrl("shop:s3cret") });
  await leavesFormed(hub, 1);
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
  await startHubAndShop(hub, leaf);
  const [atHub, atLeaf] = await net.clientsOf([hub, leaf]);
  assert.deepEqual(await crossing(atLeaf, atHub, "till.open", "sales"), ["sales"]);
  assert.equal((await (await managerOf(atLeaf, "hub")).getAccountInfo()).domain, "hub");
});

test("examples/store_and_forward keeps sales while the hub is away, and forwards each once", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "shop");
  await startHubAndShop(hub, leaf);
  const streamsAt = async (server) => (await managerOf(await net.connect(server))).streams;
  const add = async (server, name) =>
    (await streamsAt(server)).add(
      JSON.parse(readFileSync(`${ROOT}/examples/store_and_forward/${name}`, "utf8")),
    );
  const sell = async (...sales) => {
    const till = jetstream(await net.connect(leaf), { timeout: 30_000 });
    for (const sale of sales) await till.publish("till.1", sale);
  };
  const whenHolding = async (server, name, count) => {
    const streams = await streamsAt(server);
    await until(async () => (await streams.info(name)).state.messages === count, `${count} in ${name}`);
    return streams;
  };
  await add(leaf, "outbox.json");
  await add(hub, "sales.json");
  await sell("apples");
  await whenHolding(leaf, "OUTBOX", 0);

  await hub.stop();
  await sell("pears", "plums");
  await leaf.restart();
  await whenHolding(leaf, "OUTBOX", 2);
  await hub.start();

  const streams = await whenHolding(hub, "SALES", 3);
  const sales = await Promise.all([1, 2, 3].map((seq) => streams.getMessage("SALES", { seq })));
  assert.deepEqual(sales.map((sale) => sale.string()), ["apples", "pears", "plums"]);
  await whenHolding(leaf, "OUTBOX", 0);
});
