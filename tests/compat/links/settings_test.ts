// Settings that the other tests of links leave at their defaults.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createAccount } from "@nats-io/jwt";
import { serveCallouts } from "../../support/callout_service.ts";
import { TestCertificate } from "../../support/certificates.ts";
import { crossing, Ear } from "../../support/link_checks.ts";
import { LinkPair, PLAIN_ACCOUNTS } from "../../support/link_pair.ts";
import { connectLine, PATIENT, RawClient, reach, reachAll, until } from "../../support/mod.ts";
import {
  gatewayConfig,
  gatewaysFormed,
  leafConfig,
  leavesFormed,
  Network,
  remote,
  routeConfig,
  webSocketConfig,
} from "../../support/network.ts";
import { OcspResponder } from "../../support/ocsp_responder.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();
const open = (port) => RawClient.open({ host: "127.0.0.1", port });

async function infoAt(port) {
  using client = await open(port);
  return client.info;
}

test("each port gives up on a silent peer, and tells the address that it is told to", async () => {
  await using net = new Network();
  const [server] = await net.reserve("server");
  const settings = (port) =>
    `advertise: "127.0.0.1:${port}", authorization { user: a, password: b, timeout: 0.2 }`;
  await server.start({
    config: routeConfig(server, [], settings(1)) + gatewayConfig(server, "C", {}, settings(2)) +
      leafConfig(server, [], settings(3)) + "accounts { SYS {} }, system_account: SYS",
  });
  const infos = await Promise.all(
    [server.routePort, server.gatewayPort, server.leafPort].map(async (port) => {
      using peer = await open(port);
      assert.deepEqual(await peer.lastWords(), ["-ERR 'Authentication Timeout'"]);
      return peer.info;
    }),
  );
  assert.deepEqual(infos.map(({ port }) => port), [1, 2, 3]);
  assert.deepEqual([infos[1].gateway_urls, infos[2].leafnode_urls], [["127.0.0.1:2"], ["127.0.0.1:3"]]);
});

test("a cluster shares its WebSocket and leaf addresses, and a lame duck's are withdrawn", async () => {
  await using net = new Network();
  const cluster = await net.reserveCluster({
    size: 2,
    config: (member, at) =>
      leafConfig(member, [], `no_advertise: ${at === 1}`) + webSocketConfig(member) +
      'lame_duck_grace_period: "1m"',
  });
  const [open, quiet] = (await cluster.start()).servers;
  await until(async () => (await open.report("/varz")).ws_connect_urls?.length === 2);
  assert.deepEqual((await infoAt(open.leafPort)).leafnode_urls, [`127.0.0.1:${open.leafPort}`]);

  // Its client keeps the lame duck running.
  using _stayer = await RawClient.connect(quiet);
  quiet.signal("SIGUSR2");
  await until(async () => (await infoAt(open.clientPort)).connect_urls.length === 1);
  assert(quiet.isRunning);
});

test("a server that has the name of a member is refused, and so is a leaf of the hub's own cluster name", async () => {
  await using net = new Network();
  const [first, twin, leaf] = await net.reserve("same", "same", "leaf");
  await first.start({ config: routeConfig(first) + leafConfig(first) });
  await twin.start({ config: routeConfig(twin, [first.routeUrl()]) });
  await leaf.start({ config: routeConfig(leaf) + leafConfig(leaf, [remote(first.leafUrl())]) });
  await first.waitForLog(/duplicate (server )?name/i);
  await leaf.waitForLog(/same cluster name/i);
  const { routes, leafnodes } = await first.report("/varz");
  assert.deepEqual([routes, leafnodes], [0, 0]);
});

test("route: a certificate can be the user, or have to name a known host", async () => {
  await using net = new Network();
  const peer = pki.authority.issue("peer", { dns: ["peer", "localhost"] });
  const mapping = `authorization { user: peer, timeout: 20 }\n${
    pki.blockAs(pki.server, "verify_and_map: true")
  }`;
  const link = [mapping, pki.blockAs(pki.authority.issue("other"))];
  const pair = await LinkPair.launch(net, "route", { link, isRelayed: true });
  await until(() => pair.relay.connectionCount > 2);
  assert.deepEqual(await pair.links(pair.acceptor), []);
  assert(await pair.dialler.reload(pair.configOf(pair.dialler, { link: pki.blockAs(peer) })));
  await pair.formed();

  await pair.dialler.kill();
  const knowing = (host) =>
    routeConfig(
      pair.acceptor,
      [`nats://${host}:${pair.acceptor.routePort}`],
      `name: C, ${pki.blockAs(pki.server, "verify_cert_and_check_known_urls: true")}`,
    );
  await pair.acceptor.restart({ config: knowing("localhost") });
  await pair.dialler.start({ config: pair.configOf(pair.dialler, { link: link[1] }) });
  const attempts = pair.relay.connectionCount;
  await until(() => pair.relay.connectionCount > attempts + 2);
  assert.deepEqual(await pair.links(pair.dialler), []);
  assert(await pair.dialler.reload(pair.configOf(pair.dialler, { link: pki.blockAs(peer) })));
  await until(async () => (await pair.links(pair.dialler)).length === 4);
});

test("gateway: an entry's own TLS is used to dial it", async () => {
  await using net = new Network();
  const [west, east] = await net.reserve("west", "east");
  const serverOnly = pki.authority.issue("east", { usage: "server" });
  const entry = `gateways: [{ name: west, url: "${west.gatewayUrl()}", ${pki.blockAs(pki.server)} }]`;
  await west.start({ config: gatewayConfig(west, "west", {}, pki.blockAs(pki.server)) });
  await east.start({ config: gatewayConfig(east, "east", {}, `${entry}\n${pki.blockAs(serverOnly)}`) });
  await gatewaysFormed([west, east]);
});

test("leaf: a certificate chooses the user, a revoked one is refused, and insecure skips the check", async () => {
  await using net = new Network();
  using responder = await OcspResponder.start();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  const relay = await net.relayTo(hub.leafPort);
  const unknown = TestCertificate.authority("Other CA").issue("hub");
  await hub.start({
    config: leafConfig(
      hub,
      [],
      `authorization { users: [{ user: edge, account: B }], timeout: 20 }
      ${pki.blockAs(unknown, "verify_and_map: true, ocsp_peer { verify: true, ca_timeout: 20 }")}`,
    ) + PLAIN_ACCOUNTS,
  });
  await leaf.start({ config: leafConfig(leaf) });
  async function dialAs(status, settings) {
    const certificate = responder.issue(pki.authority, { status }, { dns: ["edge"] });
    assert(await leaf.reload(leafConfig(leaf, [remote(relay.url(), pki.blockAs(certificate, settings))])));
    return relay.connectionCount;
  }
  for (const [status, settings] of [["good", ""], ["revoked", "insecure: true"]]) {
    const attempts = await dialAs(status, settings);
    await until(() => relay.connectionCount > attempts + 2);
    await leavesFormed(hub, 0);
  }
  await dialAs("good", "insecure: true");
  assert.equal((await leavesFormed(hub, 1))[0].account, "B");
});

test("leaf: a callout places it, and limits it", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  const issuer = createAccount();
  const callout = `auth_callout { issuer: ${issuer.getPublicKey()}, account: A, auth_users: [A, B] }`;
  await hub.start({
    config: `${leafConfig(hub)} ${PLAIN_ACCOUNTS} authorization { timeout: 20, ${callout} }`,
  });
  const requests = await serveCallouts(await net.connect(hub, "A"), { issuer }, () => ({
    options: { aud: "B" },
    claims: { pub: { deny: ["up"] } },
  }));
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl("guest:word"))]) });
  assert.equal((await leavesFormed(hub, 1))[0].account, "B");
  const { client_info, connect_opts } = requests[0].nats;
  assert.deepEqual([client_info.kind, connect_opts.user, connect_opts.pass], ["Leafnode", "guest", "word"]);
  assert.deepEqual(await crossing(await net.connect(leaf), await net.connect(hub, "B"), "up", "on"), ["on"]);
});

test("leaf: a callout decides on it even where allowed_accounts spares its user", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  const issuer = createAccount();
  const callout = `issuer: ${issuer.getPublicKey()}, account: A, auth_users: [A], allowed_accounts: [A]`;
  await hub.start({
    config: `${leafConfig(hub)} ${PLAIN_ACCOUNTS} authorization { timeout: 20, auth_callout { ${callout} } }`,
  });
  await serveCallouts(await net.connect(hub, "A"), { issuer }, () => ({ options: { aud: "A" } }));
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl("B:B"))]) });
  assert.equal((await leavesFormed(hub, 1))[0].account, "A");
});

test("leaf: a token in the URL, remotes in order, and no way from one hub to another", async () => {
  await using net = new Network();
  const [north, south, leaf] = await net.reserve("north", "south", "leaf");
  await Promise.all(
    [north, south].map((hub) => hub.start({ config: `${leafConfig(hub)} authorization { token: word }` })),
  );
  const urls = [north, south].map((hub) => hub.leafUrl("word"));
  await leaf.start({
    config: leafConfig(leaf, [remote(urls, 'no_randomize: true, first_info_timeout: "20s"')]),
  });
  await leavesFormed(north, 1);
  await north.kill();
  await leavesFormed(south, 1);

  await north.start();
  assert(await leaf.reload(leafConfig(leaf, urls.map((url) => remote(url)))));
  const [atNorth, atSouth] = await net.clientsOf([north, south], { token: "word" });
  const atLeaf = await net.connect(leaf);
  atSouth.subscribe("far");
  for (const atHub of [atSouth, atNorth]) await reachAll(atHub, atLeaf);
  await assert.rejects(atNorth.request("far", "", PATIENT), /no responders/i);
});

test("leaf: proxy_required, connection types and the account's limit keep a leaf out", async () => {
  await using net = new Network();
  const [hub] = await net.reserve("hub");
  await hub.start({
    config: `${leafConfig(hub)} accounts { A { limits { max_leafnodes: 1 }, users: [
      { user: proxied, password: p, proxy_required: true }
      { user: client, password: p, allowed_connection_types: [STANDARD] }
      { user: leaf, password: p }] } }`,
  });
  const login = (user, name = user) => connectLine({ user, pass: "p", name });
  using admitted = await open(hub.leafPort);
  await admitted.exchange(login("leaf"));
  await leavesFormed(hub, 1);
  for (const line of [login("proxied"), login("client"), login("leaf", "second")]) {
    using peer = await open(hub.leafPort);
    assert.match((await peer.lastWords(line)).join(), /-ERR/);
  }
  await leavesFormed(hub, 1);
});

test("route: an account that a reload adds carries messages, and a mapping can be for one cluster", async () => {
  await using net = new Network();
  const mappings =
    `mappings { where: [{ dest: here, weight: 100, cluster: C }, { dest: there, weight: 100 }] }`;
  const accounts = `accounts { NEW { users: [{ user: NEW, password: NEW }], ${mappings} } }`;
  const pair = await LinkPair.start(net, "route");
  for (const end of pair.ends) assert(await end.reload(pair.configOf(end, { config: accounts })));
  const [from, to] = await pair.clients("NEW");
  const ear = new Ear(to, "*");
  await reach(from, to);
  from.publish("where");
  await reach(from, to);
  assert.deepEqual(ear.subjects, ["here"]);
});
