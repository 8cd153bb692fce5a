import assert from "node:assert/strict";
import { test } from "node:test";
import { routesFormed } from "../../support/cluster.ts";
import { checkAccounts, checkOneCopyEach, Ear } from "../../support/link_checks.ts";
import { LinkPair } from "../../support/link_pair.ts";
import { reachAll, until } from "../../support/mod.ts";
import { Network, routeConfig } from "../../support/network.ts";

test("a reload adds and removes a route between servers without a cluster name, and cannot move the port", async () => {
  await using net = new Network();
  const servers = await net.reserve("one", "two");
  const [one, two] = servers;
  await Promise.all(servers.map((server) => server.start({ config: routeConfig(server, [], "") })));
  assert(await two.reload(routeConfig(two, [one.routeUrl()], "")));
  await routesFormed(servers);
  await reachAll(...await net.clientsOf(servers));
  const origins = async (server) =>
    (await server.report("/routez")).routes.flatMap((
      { did_solicit, is_configured },
    ) => [did_solicit, is_configured]);
  assert.deepEqual([await origins(one), await origins(two)], [Array(8).fill(false), Array(8).fill(true)]);
  assert(await two.reload(routeConfig(two, [], "")));
  await Promise.all(servers.map((server) => routesFormed([server])));
  assert(!await two.reload(routeConfig(two, [], "port: -1").replace(/listen: \S+/, "")));
});

test("a reload gives an account its own route, resizes the pool and starts compression", async () => {
  await using net = new Network();
  const pair = await LinkPair.start(net, "route");
  const clients = await pair.clients();
  const old = new Ear(clients[0], "old");
  async function change(link, routeCount, isDone = () => true) {
    for (const end of pair.ends) assert(await end.reload(pair.configOf(end, { link })), end.log);
    await until(async () => (await pair.links(pair.acceptor)).every(isDone));
    await routesFormed(pair.ends, routeCount);
    old.messages.length = 0;
    await until(() => {
      clients[1].publish("old");
      return old.messages.length > 0;
    }, `interest after ${link}`);
    await reachAll(...clients);
  }
  await change("accounts: [A]", 5);
  assert.deepEqual((await pair.links(pair.dialler)).flatMap(({ account }) => account ?? []).sort(), [
    "$SYS",
    "A",
  ]);
  await change("pool_size: 1", 2);
  await change("pool_size: 1, compression: s2_fast", 2, ({ compression }) => compression === "s2_fast");
  await checkOneCopyEach(clients);
});

test("accounts and imports work without a pool", async () => {
  await using net = new Network();
  const pair = await LinkPair.start(net, "route", { link: "pool_size: -1", routesPerPeer: 1 });
  await checkAccounts(await pair.clients("A"), await pair.clients("B"));
});
