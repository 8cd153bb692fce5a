import assert from "node:assert/strict";
import { test } from "node:test";
import {
  checkAccounts,
  checkMessaging,
  checkOneCopyEach,
  Ear,
  numbers,
  serve,
} from "../../support/link_checks.ts";
import { LinkPair, PLAIN_ACCOUNTS, SHARING_ACCOUNTS } from "../../support/link_pair.ts";
import { PATIENT, reach, reachAll, until } from "../../support/mod.ts";
import {
  gatewayConfig,
  gatewaysFormed,
  leafConfig,
  leavesFormed,
  Network,
  remote,
} from "../../support/network.ts";

// West and east have two members and south one. Only the first member of west is in anybody's list.
const net = Network.shared();
const configIn = (name) => (member) =>
  gatewayConfig(member, name, { west: [west.servers[0].gatewayUrl()] }) + leafConfig(member) +
  SHARING_ACCOUNTS.replace("{", "{ SYS {}") + "system_account: SYS";
const west = await net.reserveCluster({ name: "west", size: 2, config: configIn("west") });
const east = await net.reserveCluster({ name: "east", size: 2, config: configIn("east") });
const south = await net.reserveCluster({ name: "south", size: 1, config: configIn("south") });
await west.start();
await east.start();
await gatewaysFormed([...west.servers, ...east.servers]);
await south.start();
const servers = [...west.servers, ...east.servers, ...south.servers];
await gatewaysFormed(servers);
const clients = await net.clientsOf(servers, "A");

test("gossip joins every cluster to every other, and each subscriber and queue gets one copy", async () => {
  await checkOneCopyEach(clients);
  for (const members of [[0], [1, 3], [2, 3, 4]]) {
    await checkOneCopyEach(
      clients,
      members.map((at) => clients[at]),
    );
  }
});

test("replies find their way back to whichever member asked", async () => {
  for (const pair of [[0, 2], [0, 3], [1, 2], [1, 3]]) {
    const [asker, answerer] = pair.map((at) => clients[at]);
    const service = serve(answerer, "far", "far");
    await reach(asker, answerer);
    const replies = await Promise.all(
      numbers(20).map((n) => asker.request("far", n, { ...PATIENT, noMux: true })),
    );
    assert.deepEqual(replies.map((reply) => reply.string()), numbers(20).map((n) => `far ${n}`));
    service.unsubscribe();
    await reachAll(...clients);
  }
  await checkMessaging([clients[1], clients[3]]);
});

test("imports work across clusters", async () => {
  for (const pair of [[0, 3], [1, 2]]) {
    await checkAccounts(
      pair.map((at) => clients[at]),
      await net.clientsOf(pair.map((at) => servers[at]), "B"),
    );
  }
});

test("a queue prefers its own cluster, and fails over to one other", async () => {
  const ears = [1, 2, 4].map((at) => new Ear(clients[at], "jobs", "q"));
  const shares = async () => {
    await reachAll(...clients);
    for (const text of numbers(50)) clients[0].publish("jobs", text);
    await reachAll(...clients);
    return ears.map(({ messages }) => messages.splice(0).length);
  };
  assert.deepEqual(await shares(), [50, 0, 0]);
  ears[0].stop();
  const [, inEast, inSouth] = await shares();
  assert.equal(inEast + inSouth, 50);
  ears[1].stop();
  assert.deepEqual(await shares(), [0, 0, 50]);
  ears[2].stop();
});

test("/gatewayz shows the links, and that only what is wanted crosses", async () => {
  const [server, publisher] = [servers[4], clients[4]];
  const ear = new Ear(clients[2], "wanted");
  await reach(publisher, clients[2]);
  for (const subject of ["unwanted", "wanted"]) publisher.publish(subject, new Uint8Array(900_000));
  await until(() => ear.messages.length === 1);
  const report = await server.report("/gatewayz?accs=1");
  const { west: toWest, east: toEast } = report.outbound_gateways;
  assert.deepEqual([report.name, report.port], ["south", server.gatewayPort]);
  assert.deepEqual([toWest.configured, toEast.configured], [true, false]);
  assert.deepEqual([toWest, toEast].map(({ connection }) => Math.floor(connection.out_bytes / 900_000)), [
    0,
    1,
  ]);
  assert.equal(toEast.accounts.find(({ name }) => name === "A").interest_mode, "Interest-Only");
  assert.deepEqual([report.inbound_gateways.west.length, report.inbound_gateways.east.length], [2, 2]);
  assert.deepEqual(Object.keys((await server.report("/gatewayz?gw_name=east")).outbound_gateways), ["east"]);
  assert.equal((await server.report("/varz")).gateway.name, "south");
});

test("a leaf of one cluster reaches the others", async () => {
  const [leaf] = await net.reserve("leaf");
  await leaf.start({
    config: leafConfig(leaf, [remote(servers[1].leafUrl("A:A"), "account: A")]) + PLAIN_ACCOUNTS,
  });
  await leavesFormed(leaf, 1);
  const atLeaf = await net.connect(leaf, "A");
  for (const members of [[atLeaf], [clients[3]], [atLeaf, clients[4]]]) {
    await checkOneCopyEach([atLeaf, ...clients], members);
  }
  await checkMessaging([atLeaf, clients[3]]);
  await leaf.kill();
});

test("links move to a member that was learnt by gossip when the listed one dies", async () => {
  await servers[0].kill();
  await gatewaysFormed(servers.slice(1));
  await west.formed();
  await reachAll(...clients.slice(1));
  await checkOneCopyEach(clients.slice(1));
});

test("reject_unknown refuses a cluster that is not listed", async () => {
  await using own = new Network();
  const pair = await LinkPair.launch(own, "gateway", { link: ["reject_unknown: true", ""] });
  await pair.acceptor.waitForLog(/Rejecting connection from gateway "dialler"/i);
  const { inbound_gateways, outbound_gateways } = await pair.acceptor.report("/gatewayz");
  assert.deepEqual([inbound_gateways, outbound_gateways], [{}, {}]);
});
