import assert from "node:assert/strict";
import { test } from "node:test";
import { routesFormed } from "../../support/cluster.ts";
import { checkOneCopyEach, crossing, Ear, numbers } from "../../support/link_checks.ts";
import { LinkPair, PLAIN_ACCOUNTS } from "../../support/link_pair.ts";
import { RawClient, reach, reachAll, startCluster, until } from "../../support/mod.ts";
import { Network, routeConfig } from "../../support/network.ts";

const net = Network.shared();
const mesh = await net.reserve("seed", "second", "third");
const [seed, second, third] = mesh;
// Only the seed knows the cluster's name. The members know only the seed, which is in its own list.
const meshConfig = (member) =>
  routeConfig(member, [seed.routeUrl()], member === seed ? "name: C" : "") + PLAIN_ACCOUNTS;
for (const [at, member] of mesh.entries()) {
  await member.start({ config: meshConfig(member) });
  await routesFormed(mesh.slice(0, at + 1));
}

const total = (routes, field) => routes.reduce((sum, route) => sum + route[field], 0);
const routesOf = async (server, query = "") => (await server.report(`/routez${query}`)).routes ?? [];
const addressOf = ({ clientPort }) => `127.0.0.1:${clientPort}`;

async function infoOf(server) {
  using client = await RawClient.open(server);
  return client.info;
}

test("gossip makes a full mesh from one seed, under one name", async () => {
  await checkOneCopyEach(await net.clientsOf(mesh, "A"));
  const names = await Promise.all(mesh.map(async (server) => (await infoOf(server)).cluster));
  assert.deepEqual(names, ["C", "C", "C"]);
});

test("/routez shows each route, with its interest and traffic", async () => {
  const [publisher, subscriber] = await net.clientsOf([seed, second], "B");
  const ears = [new Ear(subscriber, "counted"), new Ear(subscriber, "counted")];
  await reach(publisher, subscriber);
  const before = await routesOf(seed);
  for (const _ of numbers(500)) publisher.publish("counted", "12345");
  await until(() => ears.every(({ messages }) => messages.length === 500));

  const report = await seed.report("/routez?subs=1");
  assert.deepEqual([report.server_name, report.num_routes], ["seed", 8]);
  const isPooledTo = (name) => (route) => route.remote_name === name && !route.account;
  const toSecond = report.routes.filter(({ remote_name }) => remote_name === "second");
  const toThird = report.routes.filter(isPooledTo("third"));
  assert.deepEqual(toSecond.map(({ account }) => account).sort(), ["$SYS", undefined, undefined, undefined]);
  const route = toSecond.find(({ subscriptions_list }) => subscriptions_list?.includes("counted"));
  const earlier = before.find(({ rid }) => rid === route.rid);
  // One copy crosses for both subscribers. A late probe has no payload.
  assert.equal(route.out_bytes - earlier.out_bytes, 2500);
  assert(route.out_msgs - earlier.out_msgs >= 500);
  assert.deepEqual([route.ip, route.pending_size >= 0, route.compression], ["127.0.0.1", true, "off"]);
  assert(route.subscriptions > 0 && Date.parse(route.start) > 0 && route.uptime && route.idle);
  assert(total(toThird, "out_bytes") - total(before.filter(isPooledTo("third")), "out_bytes") < 2500);

  const [arrival] = (await routesOf(second)).filter((each) => each.in_msgs >= 500);
  assert.equal(arrival.remote_name, "seed");
  const varz = await seed.report("/varz");
  assert.deepEqual([varz.routes, varz.remotes, varz.cluster.cluster_port], [8, 2, seed.routePort]);
  assert.equal(varz.cluster.pool_size, 3);
});

test("a queue's messages are shared by the number of members on each server", async () => {
  const [publisher, few, many] = await net.clientsOf(mesh, "A");
  const one = new Ear(few, "jobs", "q");
  const nine = numbers(9).map(() => new Ear(many, "jobs", "q"));
  const shares = async () => {
    await Promise.all([reach(publisher, few), reach(publisher, many)]);
    for (const text of numbers(2000)) publisher.publish("jobs", text);
    await Promise.all([reach(publisher, few), reach(publisher, many)]);
    return [[one], nine].map((ears) => ears.flatMap((ear) => ear.messages.splice(0)).length);
  };
  // Each bound is over ten standard deviations away.
  const [small, large] = await shares();
  assert(small + large === 2000 && small > 50 && small < 500, `${small} and ${large}`);
  for (const ear of nine.slice(1)) ear.stop();
  const [half, rest] = await shares();
  assert(half + rest === 2000 && half > 700 && half < 1300, `${half} and ${rest}`);
  one.stop();
  assert.deepEqual(await shares(), [0, 2000]);
});

test("clients hear of members that leave and return", async () => {
  using client = await RawClient.connect(seed, { user: "A", pass: "A", protocol: 1 });
  assert.deepEqual(client.info.connect_urls.toSorted(), mesh.map(addressOf).sort());
  const hearsOf = async (members) => {
    const expected = `${members.map(addressOf).sort()}`;
    while (`${JSON.parse((await client.next()).replace(/^INFO /, "")).connect_urls?.sort()}` !== expected);
  };
  await third.kill();
  await hearsOf([seed, second]);
  await third.start();
  await hearsOf(mesh);
  await routesFormed(mesh);
});

test("the rest of the mesh outlives its seed", async () => {
  await seed.kill();
  await routesFormed([second, third]);
  await checkOneCopyEach(await net.clientsOf([second, third], "B"));
});

test("servers that dial each other keep one set of routes, and advertise what they are told to", async () => {
  await using cluster = await startCluster({
    config: ({ name }) => `client_advertise: "127.0.0.1:${name.slice(1)}"`,
    cluster: (_, at) => `no_advertise: ${at === 2}`,
  });
  await using own = new Network();
  await checkOneCopyEach(await own.clientsOf(cluster.servers));
  const [first, , silent] = await Promise.all(cluster.servers.map(infoOf));
  assert.deepEqual(first.connect_urls.toSorted(), ["127.0.0.1:1", "127.0.0.1:2"]);
  assert.deepEqual([first.cluster, silent.connect_urls], ["C", undefined]);
});

test("gossip leads to a member's advertised address", async () => {
  await using own = new Network();
  const servers = await own.reserve("seed", "early", "hidden");
  const [seed, early, hidden] = servers;
  const relay = await own.relayTo(hidden.routePort);
  await seed.start({ config: routeConfig(seed) });
  await early.start({ config: routeConfig(early, [seed.routeUrl()]) });
  await routesFormed([seed, early]);
  await hidden.start({
    config: routeConfig(hidden, [seed.routeUrl()], `name: C, advertise: "127.0.0.1:${relay.port}"`),
  });
  await routesFormed(servers);
  assert(relay.connectionCount > 0);
});

test("a server of another cluster is refused", async () => {
  await using own = new Network();
  const pair = await LinkPair.launch(own, "route", { link: ["name: north", "name: south"] });
  await until(() => pair.ends.some(({ log }) => /cluster name/i.test(log.split("Server is ready")[1] ?? "")));
  assert.deepEqual(await Promise.all(pair.ends.map((end) => pair.links(end))), [[], []]);
});

test("permissions limit what a server imports and exports, and a reload changes them", async () => {
  await using own = new Network();
  const limits =
    'permissions { import { deny: "in.no" }, export { allow: ["out.*", "probe.>"], deny: "out.no" } }';
  const pair = await LinkPair.start(own, "route", { link: [limits, ""] });
  const [limited, free] = await pair.clients();
  assert.deepEqual(await crossing(free, limited, "in.yes", "in.no"), ["in.yes"]);
  assert.deepEqual(await crossing(limited, free, "out.yes", "out.no", "other"), ["out.yes"]);
  assert.deepEqual((await pair.acceptor.report("/routez")).import, { deny: ["in.no"] });

  const wide = new Ear(free, "out.*");
  const waiting = [new Ear(limited, "in.no"), new Ear(free, "other")];
  await reachAll(limited, free);
  for (const subject of ["out.no", "out.yes"]) limited.publish(subject);
  await reach(limited, free);
  assert.deepEqual(wide.subjects, ["out.yes"]);

  assert(
    await pair.acceptor.reload(
      pair.configOf(pair.acceptor, { link: 'permissions { import { deny: "in.yes" } }' }),
    ),
  );
  await until(() => {
    free.publish("in.no");
    limited.publish("other");
    return waiting.every(({ messages }) => messages.length > 0);
  }, "subscriptions that the reload allows");
  await pair.formed();
  assert.deepEqual(await crossing(free, limited, "in.yes", "in.no"), ["in.no"]);
});
