import assert from "node:assert/strict";
import { fmtCreds } from "@nats-io/jwt";
import { jwtAuthenticator } from "@nats-io/transport-node";
import { routesFormed } from "../../support/cluster.ts";
import { Operator } from "../../support/credentials.ts";
import { checkAccounts, checkMessaging, checkOneCopyEach, crossing } from "../../support/link_checks.ts";
import { LinkPair } from "../../support/link_pair.ts";
import { loopbackUrl } from "../../support/member.ts";
import { reachAll } from "../../support/mod.ts";
import { leafConfig, leavesFormed, remote, routeConfig, webSocketConfig } from "../../support/network.ts";
import { TestPki } from "../../support/tls.ts";
import { testEachWay } from "./support.ts";

const pki = new TestPki();
const TLS = pki.block("timeout: 20");
const SECURED = `${TLS} authorization { user: peer, password: secret, timeout: 20 }`;

const SETUPS = {
  "a route with TLS, a password and compression": ["route", {
    link: [SECURED, `${SECURED}, compression: s2_better`],
    login: "peer:secret",
  }],
  "a route of its own for an account, in a cluster without a name": ["route", {
    link: 'name: "", accounts: [A], pool_size: 2',
    routesPerPeer: 4,
  }],
  "a route to a server without a pool or compression": ["route", {
    link: ["", "pool_size: -1, compression: off"],
    routesPerPeer: 1,
  }],
  "a route from a pool to a server without one": ["route", { link: ["pool_size: -1", ""], routesPerPeer: 1 }],
  "a leaf with TLS and compression": ["leaf", { link: `${TLS} compression: s2_best` }],
  "a leaf with TLS first and no compression": ["leaf", {
    link: `${pki.block("timeout: 20, handshake_first: true")} compression: off`,
  }],
  "a gateway with TLS and a password": ["gateway", { link: SECURED, login: "peer:secret" }],
};

for (const [name, [kind, setup]] of Object.entries(SETUPS)) {
  testEachWay(name, async (net, target) => {
    const pair = await LinkPair.start(net, kind, { ...setup, target });
    await checkMessaging(await pair.clients());
    await checkAccounts(await pair.clients("A"), await pair.clients("B"));
  });
}

testEachWay("a route between pools of different sizes, with permissions", async (net, target) => {
  const limits = 'pool_size: 2, permissions { import { deny: "in.no" }, export { deny: "out.no" } }';
  const pair = await LinkPair.start(net, "route", {
    target,
    link: ["pool_size: 5", limits],
    routesPerPeer: 6,
  });
  for (const account of ["A", "B"]) {
    const [free, limited] = await pair.clients(account);
    assert.deepEqual(await crossing(free, limited, "in.yes", "in.no"), ["in.yes"]);
    assert.deepEqual(await crossing(limited, free, "out.yes", "out.no"), ["out.yes"]);
  }
});

testEachWay("a leaf over WebSocket, with deny lists", async (net, target) => {
  const [hub, leaf] = await net.reserve("hub", "leaf");
  const config = leafConfig(hub) + webSocketConfig(hub, "no_tls: true, compression: true");
  await hub.start({ config, target: target[0] });
  await leaf.start({ config: leafConfig(leaf), target: target[1] });
  const [atHub, atLeaf] = await net.clientsOf([hub, leaf]);
  const url = loopbackUrl(hub.webSocketPort, undefined, "ws");
  for (const settings of ["", "ws_compression: true, ws_no_masking: true, compression: off"]) {
    assert(
      await leaf.reload(leafConfig(leaf, [remote(url, `deny_imports: down, deny_exports: up\n${settings}`)])),
    );
    await leavesFormed(hub, 1);
    await checkMessaging([atHub, atLeaf]);
    assert.deepEqual(await crossing(atHub, atLeaf, "down", "up"), ["up"]);
    assert.deepEqual(await crossing(atLeaf, atHub, "down", "up"), ["down"]);
    assert(await leaf.reload(leafConfig(leaf)));
    await leavesFormed(hub, 0);
  }
});

testEachWay("a route and a leaf under an operator", async (net, target) => {
  const operator = new Operator();
  const system = await operator.account("system");
  const app = await operator.account("app");
  const trust = `${await operator.config()} system_account: ${system.key}\n`;
  const limited = await app.user({ pub: { deny: ["up"] }, sub: { deny: ["down"] } });
  const credentials = pki.folder.write("leaf.creds", fmtCreds(limited.jwt, limited.pair));
  const [hub, peer, leaf] = await net.reserve("hub", "peer", "leaf");
  await hub.start({ config: routeConfig(hub) + leafConfig(hub) + trust, target: target[0] });
  await peer.start({ config: routeConfig(peer, [hub.routeUrl()]) + trust, target: target[1] });
  await leaf.start({
    config: leafConfig(leaf, [remote(hub.leafUrl(), `creds: "${credentials}"`)]),
    target: target[1],
  });
  await routesFormed([hub, peer]);
  await leavesFormed(leaf, 1);
  const { jwt, pair } = await app.user();
  const inCluster = await net.clientsOf([hub, peer], {
    authenticator: jwtAuthenticator(jwt, pair.getSeed()),
  });
  const atLeaf = await net.connect(leaf);
  await reachAll(atLeaf, ...inCluster);
  await checkOneCopyEach([atLeaf, ...inCluster]);
  assert.deepEqual(await crossing(inCluster[1], atLeaf, "down", "up"), ["up"]);
  assert.deepEqual(await crossing(atLeaf, inCluster[1], "down", "up"), ["down"]);
});
