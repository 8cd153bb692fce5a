import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { checkMessaging, checkOneCopyEach, crossing, Ear, numbers } from "../../support/link_checks.ts";
import { LinkPair } from "../../support/link_pair.ts";
import { loopbackUrl } from "../../support/member.ts";
import { reach, reachAll, until } from "../../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote, webSocketConfig } from "../../support/network.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();
const net = Network.shared();
const [hub, left, right] = await net.reserve("hub", "left", "right");
await hub.start({ config: leafConfig(hub) + webSocketConfig(hub, "no_tls: true, compression: true") });
await Promise.all([left, right].map((leaf) => leaf.start({ config: leafConfig(leaf) })));
const [atHub, atLeft, atRight] = await net.clientsOf([hub, left, right]);

/** Reloads the two leaves with no remotes, and then with these, one after the other. */
async function link(...remotes) {
  for (const leaf of [left, right]) assert(await leaf.reload(leafConfig(leaf)));
  for (const server of [hub, left, right]) await leavesFormed(server, 0);
  for (const [at, each] of remotes.entries()) {
    const leaf = [left, right][at];
    assert(await leaf.reload(leafConfig(leaf, [each])), leaf.log);
    await leavesFormed(leaf, 1);
  }
}

const toHub = (settings) => remote(hub.leafUrl(), settings);

test("two leaves reach each other through their hub, and /leafz shows them", async () => {
  await link(toHub(), toHub());
  await checkOneCopyEach([atHub, atLeft, atRight]);
  const ear = new Ear(atLeft, "shown");
  await reach(atHub, atLeft);
  const report = await hub.report("/leafz?subs=1");
  const seen = report.leafs.find(({ name }) => name === "left");
  assert.deepEqual([report.leafnodes, seen.account, seen.ip, seen.is_spoke], [2, "$G", "127.0.0.1", false]);
  assert(seen.subscriptions_list.includes("shown") && seen.subscriptions > 0);
  assert(seen.in_msgs >= 30 && seen.out_msgs >= 60 && seen.in_bytes > 0 && seen.out_bytes > 0);
  const [up] = await leavesFormed(left, 1);
  assert.deepEqual([up.name, up.port, up.is_spoke], ["hub", hub.leafPort, true]);
  assert.equal((await hub.report("/varz")).leafnodes, 2);
  ear.stop();
});

test("a queue prefers a member on the publisher's own server, and then any", async () => {
  await link(toHub(), toHub());
  const clients = [atHub, atLeft, atRight];
  const ears = clients.map((client) => new Ear(client, "jobs", "q"));
  const sharesFrom = async (publisher) => {
    await reachAll(...clients);
    for (const text of numbers(50)) publisher.publish("jobs", text);
    await reachAll(...clients);
    return ears.map(({ messages }) => messages.splice(0).length);
  };
  assert.deepEqual(await sharesFrom(atHub), [50, 0, 0]);
  assert.deepEqual(await sharesFrom(atLeft), [0, 50, 0]);
  ears[1].stop();
  assert.deepEqual(await sharesFrom(atLeft), [50, 0, 0]);
  ears[0].stop();
  assert.deepEqual(await sharesFrom(atLeft), [0, 0, 50]);
  ears[2].stop();
});

test("a chain of leaves carries messages from end to end", async () => {
  await link(toHub(), remote(left.leafUrl()));
  await checkOneCopyEach([atHub, atLeft, atRight], [atHub]);
  await checkMessaging([atHub, atRight]);
});

test("deny lists hold, under a wildcard too", async () => {
  await link(toHub('deny_imports: "down.no", deny_exports: ["up.no", "secret.>"]'));
  assert.deepEqual(await crossing(atHub, atLeft, "down.no", "down.yes", "up.no"), ["down.yes", "up.no"]);
  assert.deepEqual(await crossing(atLeft, atHub, "up.no", "secret.a", "down.no"), ["down.no"]);
  const ears = [new Ear(atHub, "up.*"), new Ear(atHub, "up.*", "q"), new Ear(atLeft, "down.*")];
  await reachAll(atHub, atLeft);
  for (const verdict of ["no", "yes"]) {
    atLeft.publish(`up.${verdict}`);
    atHub.publish(`down.${verdict}`);
  }
  await reachAll(atHub, atLeft);
  assert.deepEqual(ears.map(({ subjects }) => subjects), [["up.yes"], ["up.yes"], ["down.yes"]]);
  for (const ear of ears) ear.stop();
});

test("an isolated leaf reaches its hub, and is not told of other leaves' interest", async () => {
  await link(toHub("request_isolation: true"), toHub());
  const ear = new Ear(atRight, "sideways");
  await reachAll(atRight, atHub);
  await reachAll(atLeft, atHub);
  atLeft.publish("sideways");
  await reach(atLeft, atHub);
  await reach(atHub, atRight);
  assert.deepEqual(ear.subjects, []);
  assert.deepEqual((await leavesFormed(hub, 2)).filter((leaf) => leaf.is_isolated).map(({ name }) => name), [
    "left",
  ]);
});

test("a server that dials can be the hub", async () => {
  await link(toHub("hub: true"));
  await checkOneCopyEach([atHub, atLeft]);
  const roles = await Promise.all(
    [hub, left].map(async (server) => (await leavesFormed(server, 1))[0].is_spoke),
  );
  assert.deepEqual(roles, [true, false]);
});

test("a reload disables a remote", async () => {
  await link(toHub());
  assert(await left.reload(leafConfig(left, [toHub("disabled: true")])));
  await leavesFormed(hub, 0);
  assert(await left.reload(leafConfig(left, [toHub()])));
  await reachAll(atHub, atLeft);
});

test("a leaf links over WebSocket: plain, deflated and unmasked, and through an HTTP proxy", async () => {
  const url = loopbackUrl(hub.webSocketPort, undefined, "ws");
  await link(remote(url), remote(url, "ws_compression: true, ws_no_masking: true, compression: off"));
  await checkMessaging([atLeft, atRight]);

  const proxy = await net.relayTo(hub.webSocketPort, { isHttpProxy: true });
  await link(
    remote(url, `proxy { url: "http://127.0.0.1:${proxy.port}", username: u, password: p, timeout: "20s" }`),
  );
  await checkOneCopyEach([atHub, atLeft]);
  assert(proxy.requests[0].startsWith(`CONNECT 127.0.0.1:${hub.webSocketPort} HTTP/1.1\r\n`));
  assert(
    proxy.requests[0].includes(`Proxy-Authorization: Basic ${Buffer.from("u:p").toString("base64")}\r\n`),
  );
});

test("a leaf links over WebSocket with TLS", async () => {
  const [secure] = await net.reserve("secure");
  await secure.start({ config: leafConfig(secure) + webSocketConfig(secure, pki.block("timeout: 20")) });
  const url = loopbackUrl(secure.webSocketPort, undefined, "wss");
  await link(remote(url, `tls { ca_file: "${pki.caFile}", timeout: 20 }`));
  await checkOneCopyEach([await net.connect(secure), atLeft]);
});

test("a link that would close a loop is refused", async () => {
  await link(toHub(), remote(left.leafUrl()));
  await reachAll(atHub, atRight);
  const config = leafConfig(hub, [remote(right.leafUrl())]) +
    webSocketConfig(hub, "no_tls: true, compression: true");
  assert(await hub.reload(config));
  await until(() => [hub, left, right].some(({ log }) => /loop detected/i.test(log)));
});

test("a new link replaces its own stale one", async () => {
  await using own = new Network();
  const pair = await LinkPair.start(own, "leaf", { isRelayed: true });
  const stale = await pair.linkIds(pair.acceptor);
  pair.relay.abandon();
  await until(async () => (await pair.linkIds(pair.acceptor)).every((id) => !stale.includes(id)));
  await pair.formed();
  const clients = await pair.clients();
  await checkOneCopyEach(clients, clients.slice(1));
});

test("a hub refuses a leaf that is too old, and isolates all if told to", async () => {
  await using own = new Network();
  const pair = await LinkPair.launch(own, "leaf", { link: ['min_version: "99.0.0"', ""] });
  await pair.dialler.waitForLog(/minimum version/i);
  assert.deepEqual(await pair.links(pair.acceptor), []);
  await pair.dialler.kill();
  await pair.acceptor.restart({ config: pair.configOf(pair.acceptor, { link: "isolate: true" }) });
  await pair.dialler.start();
  assert((await leavesFormed(pair.acceptor, 2)).every((leaf) => leaf.is_isolated));
});
