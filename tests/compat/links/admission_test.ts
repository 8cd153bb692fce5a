// Who may make a link.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createUser, fmtCreds } from "@nats-io/jwt";
import { jwtAuthenticator } from "@nats-io/transport-node";
import { TestCertificate } from "../../support/certificates.ts";
import { Operator, VIOLATION } from "../../support/credentials.ts";
import { checkOneCopyEach, crossing } from "../../support/link_checks.ts";
import { LINK_KINDS, LinkPair, PLAIN_ACCOUNTS } from "../../support/link_pair.ts";
import { connectLine, RawClient, reachAll, until } from "../../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote } from "../../support/network.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();
const LOGIN = "authorization { user: peer, password: s3cret, timeout: 20 }";

async function isRefused(port, fields) {
  using stranger = await RawClient.open({ host: "127.0.0.1", port });
  return (await stranger.lastWords(connectLine({ name: "stranger", ...fields }))).includes(VIOLATION);
}

/** A second attempt shows that the first has failed. */
async function staysUnlinked(pair) {
  await until(() => pair.relay.connectionCount > (pair.kind === "gateway" ? 1 : 2));
  assert.deepEqual(await pair.links(pair.acceptor), []);
}

for (const kind of ["route", "gateway"]) {
  test(`${kind}: a peer needs the password, which no log or report shows`, async () => {
    await using net = new Network();
    const pair = await LinkPair.start(net, kind, {
      link: LOGIN,
      login: "peer:s3cret",
      config: "debug: true",
    });
    await reachAll(...await pair.clients());
    const own = kind === "route" ? { cluster: "C" } : { gateway: "third" };
    for (const login of [{}, { user: "peer", pass: "wrong" }, { user: "A", pass: "A" }]) {
      assert(await isRefused(pair.port, { ...own, ...login }));
    }
    using intruder = await RawClient.open({ host: "127.0.0.1", port: pair.port });
    assert(!(await intruder.lastWords("RS+ A >\r\nPING\r\n")).includes("PONG"));
    for (const end of pair.ends) {
      const reports = await Promise.all(["/varz", `/${kind}z`].map((path) => end.report(path)));
      assert.doesNotMatch(end.log + JSON.stringify(reports), /s3cret/);
    }
  });
}

for (const kind of LINK_KINDS) {
  test(`${kind}: over TLS, a peer needs a certificate from the authority`, async () => {
    await using net = new Network();
    const trusted = pki.blockAs(pki.server, kind === "leaf" ? "verify: true" : "");
    const forged = pki.blockAs(TestCertificate.authority("Other CA").issue("forger"));
    const pair = await LinkPair.launch(net, kind, { link: [trusted, forged], isRelayed: true });
    await staysUnlinked(pair);
    assert(
      await pair.dialler.reload(
        pair.configOf(pair.dialler, { link: pki.blockAs(pki.authority.issue("peer")) }),
      ),
    );
    await pair.formed();
    await checkOneCopyEach(await pair.clients());
  });
}

test("route: a server that dials checks the certificate too, and pins narrow who is trusted", async () => {
  await using net = new Network();
  const [peer, forger] = [pki.authority.issue("peer"), TestCertificate.authority("Other CA").issue("forger")];
  const pair = await LinkPair.launch(net, "route", {
    link: [pki.blockAs(forger), pki.blockAs(peer)],
    isRelayed: true,
  });
  const pinning = ({ pin }) =>
    pair.configOf(pair.acceptor, { link: pki.blockAs(pki.server, `pinned_certs: ["${pin}"]`) });
  await staysUnlinked(pair);
  assert(await pair.acceptor.reload(pinning(peer)));
  await pair.formed();
  assert(await pair.acceptor.reload(pinning(pki.server)));
  await until(async () => (await pair.links(pair.acceptor)).length === 0);
});

test("leaf: each user of the leaf port has its account, and a client's user has none", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  const users = "authorization { users: [{ user: edge, password: s3cret, account: B }], timeout: 20 }";
  await hub.start({ config: leafConfig(hub, [], users) + PLAIN_ACCOUNTS });
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl("edge:s3cret"))]) + "debug: true" });
  assert.equal((await leavesFormed(hub, 1))[0].account, "B");
  await reachAll(await net.connect(hub, "B"), await net.connect(leaf));
  for (const login of [{}, { user: "edge", pass: "wrong" }, { user: "A", pass: "A" }]) {
    assert(await isRefused(hub.leafPort, login));
  }
  assert.doesNotMatch(leaf.log + JSON.stringify(await leaf.report("/varz")), /s3cret/);
});

test("leaf: an nkey, TLS before INFO, and the permissions and connection types of the hub's user", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  const key = createUser();
  const tls = pki.blockAs(pki.server, "handshake_first: true");
  await hub.start({
    config: `${leafConfig(hub, [], tls)} accounts { A { users: [{ user: A, password: A }, {
      nkey: ${key.getPublicKey()}, allowed_connection_types: [LEAFNODE]
      permissions { publish { deny: "up.no" }, subscribe { deny: "down.no" } } }] } }`,
  });
  const seed = new TextDecoder().decode(key.getSeed());
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl(), `nkey: ${seed}\n${tls}`)]) });
  await leavesFormed(hub, 1);
  const [atHub, atLeaf] = [await net.connect(hub, "A"), await net.connect(leaf)];
  assert.deepEqual(await crossing(atLeaf, atHub, "up.no", "up.yes", "down.no"), ["up.yes", "down.no"]);
  assert.deepEqual(await crossing(atHub, atLeaf, "down.no", "down.yes", "up.no"), ["down.yes", "up.no"]);
});

test("leaf: a credentials file admits it under an operator, up to the account's limit", async () => {
  await using net = new Network();
  const [hub, leaf, extra] = await net.reserve("hub", "leaf", "extra");
  const operator = new Operator();
  const account = await operator.account("app", { limits: { leaf: 1 } });
  const { jwt, pair } = await account.user();
  const dialling = remote(
    hub.leafUrl(),
    `credentials: "${pki.folder.write("leaf.creds", fmtCreds(jwt, pair))}"`,
  );
  await hub.start({ config: leafConfig(hub) + await operator.config() });
  await leaf.start({ config: leafConfig(leaf, [dialling]) });
  assert.equal((await leavesFormed(hub, 1))[0].account, account.key);
  const atHub = await net.connect(hub, { authenticator: jwtAuthenticator(jwt, pair.getSeed()) });
  await checkOneCopyEach([atHub, await net.connect(leaf)]);
  assert(await isRefused(hub.leafPort, { jwt }));

  await extra.start({ config: leafConfig(extra, [dialling]) });
  await extra.waitForLog(/maximum account active connections exceeded/i);
  assert.deepEqual((await leavesFormed(hub, 1)).map(({ name }) => name), ["leaf"]);
});
