import assert from "node:assert/strict";
import { after, test } from "node:test";
import { connectLine, pub, RawClient, sharedServer, startServer } from "../../support/mod.ts";
import { leafConfig, Network, remote } from "../../support/network.ts";
import { OcspResponder } from "../../support/ocsp_responder.ts";
import { TestPki } from "../../support/tls.ts";
import { accounts, assertHas, login, watch } from "./support.ts";

const ADVISORY = "io.nats.server.advisory.v1";
const server = await sharedServer({ config: `server_name: watched\n${accounts()}` });
const sys = await login(server, "sys");
after(() => sys.close());
const id = sys.info.server_id;

test("a client's coming and going are told, with its traffic", async () => {
  const events = await watch(sys, "$SYS.ACCOUNT.A.*");
  using client = await RawClient.connect(server, {
    user: "a",
    pass: "a",
    name: "app",
    lang: "raw",
    version: "1",
  });
  const about = {
    id: client.info.client_id,
    acc: "A",
    user: "a",
    name: "app",
    lang: "raw",
    ver: "1",
    kind: "Client",
  };
  const connect = await events.next();
  assertHas(connect, { subject: "$SYS.ACCOUNT.A.CONNECT", type: `${ADVISORY}.client_connect` });
  assertHas(connect.client, { ...about, host: "127.0.0.1", client_type: "nats", stop: undefined });
  assertHas(connect.server, { id, name: "watched" });

  await client.exchange(`SUB x 1\r\n${pub("x", "12")}${pub("y", "345")}`);
  client.socket.end();
  const disconnect = await events.next();
  assertHas(disconnect, {
    subject: "$SYS.ACCOUNT.A.DISCONNECT",
    type: `${ADVISORY}.client_disconnect`,
    sent: { msgs: 2, bytes: 5 },
    received: { msgs: 1, bytes: 2 },
    reason: "Client Closed",
  });
  assertHas(disconnect.client, about);
  assert(Date.parse(disconnect.client.stop) >= Date.parse(disconnect.client.start));
  assert.notEqual(disconnect.id, connect.id);
});

test("an account's connections are counted under both subjects", async () => {
  const watched = [
    await watch(sys, "$SYS.ACCOUNT.B.SERVER.CONNS"),
    await watch(sys, "$SYS.SERVER.ACCOUNT.B.CONNS"),
  ];
  using client = await RawClient.connect(server, { user: "b", pass: "b" });
  for (const events of watched) {
    assertHas(await events.next(), {
      type: `${ADVISORY}.account_connections`,
      acc: "B",
      conns: 1,
      leafnodes: 0,
    });
  }
  await client.exchange(pub("x", "12345"));
  client.socket.end();
  for (const events of watched) {
    assertHas((await events.next(({ conns }) => conns === 0)).received, { msgs: 1, bytes: 5 });
  }
});

test("a refusal is told without the secret", async () => {
  const events = await watch(sys, `$SYS.SERVER.${id}.CLIENT.AUTH.ERR`);
  for (
    const [credentials, user] of [[{ user: "a", pass: "hush" }, "a"], [{ auth_token: "hush" }, "[REDACTED]"]]
  ) {
    using client = await RawClient.open(server);
    await client.lastWords(connectLine(credentials));
    const event = await events.next();
    assert.deepEqual([event.reason, event.client.user], ["Authentication Failure", user]);
    assert.doesNotMatch(JSON.stringify(event), /hush/);
  }
});

test("a ping without a reply subject brings the STATSZ event", async () => {
  const events = await watch(sys, "$SYS.SERVER.*.STATSZ");
  sys.publish("$SYS.REQ.SERVER.PING");
  const { subject, server: about, statsz } = await events.next();
  assert.deepEqual([subject, about.id, statsz.active_servers], [`$SYS.SERVER.${id}.STATSZ`, id, 1]);
});

test("a peer that fails its OCSP check is told of", async () => {
  const pki = new TestPki();
  using responder = await OcspResponder.start();
  const tls = pki.block("verify: true, timeout: 20, ocsp_peer { verify: true, ca_timeout: 20 }");
  await using checking = await startServer({ config: `${tls}\nallow_non_tls: true\n${accounts()}` });
  using client = await RawClient.connect(checking, { user: "sys", pass: "sys" });
  await client.exchange("SUB $SYS.SERVER.*.OCSP.PEER.> 1\r\n");
  assert(!await pki.admits(checking, { identity: responder.issue(pki.authority, { status: "revoked" }) }));
  const [link, reject] = [await client.next(), await client.next()].map((frame) =>
    JSON.parse(frame.split("\r\n")[1])
  );
  assertHas(link, { type: `${ADVISORY}.ocsp_peer_link_invalid`, link: reject.peer, peer: reject.peer });
  assert.match(link.reason, /revoked/);
  assertHas(reject, {
    type: `${ADVISORY}.ocsp_peer_reject`,
    kind: "Client",
    reason: "client not OCSP valid",
  });
  assert.deepEqual(Object.keys(reject.peer), ["subject", "issuer", "fingerprint", "raw"]);
});

for (const [refuser, role] of [["hub", "client"], ["leaf", "server"]]) {
  test(`a ${refuser} tells of the other end of a leaf link that fails its OCSP check`, async () => {
    const pki = new TestPki();
    using responder = await OcspResponder.start();
    await using net = new Network();
    const [hub, leaf] = await net.reserve("hub", "leaf");
    const revoked = responder.issue(pki.authority, { status: "revoked" }, { dns: ["localhost"] });
    const tlsOf = (name, more = "") =>
      `tls { ${(name === refuser ? pki.server : revoked).settingsIn(pki.folder)}, ca_file: "${pki.caFile}"
        timeout: 20\n${more}\n${name === refuser ? "ocsp_peer { verify: true, ca_timeout: 20 }" : ""} }`;
    const url = `tls://localhost:${hub.leafPort}`;
    await hub.start({ config: leafConfig(hub, [], tlsOf("hub", "verify: true")) + accounts() });
    await leaf.start({ config: leafConfig(leaf, [remote(url, tlsOf("leaf"))]) + accounts() });
    await using nc = await login({ hub, leaf }[refuser], "sys");
    const events = await watch(nc, "$SYS.SERVER.*.OCSP.PEER.CONN.REJECT");
    assertHas(await events.next(), { kind: "Leafnode", reason: `${role} not OCSP valid` });
  });
}
