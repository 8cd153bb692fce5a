import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:https";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { connectLine, connectTo, pub, RawClient, startServer, until } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();

async function closedReasons(server, count) {
  return await until(async () => {
    const { connections } = await server.report("/connz?state=closed");
    return connections.length >= count && connections.map(({ reason }) => reason);
  }, () => `${count} closed connections`);
}

test("a client upgrades after INFO, and reports say so", async () => {
  await using server = await startServer({ config: pki.block("timeout: 20") });
  assert.match(server.url, /^tls:/);
  using client = await pki.connect(server);
  const { tls_required, tls_verify, tls_available } = client.info;
  assert.deepEqual([tls_required, tls_verify, tls_available], [true, undefined, undefined]);
  assert.deepEqual(await client.exchange(`SUB a 1\r\n${pub("a", "hi")}`), ["MSG a 1 2\r\nhi"]);

  const [connection] = (await server.report("/connz")).connections;
  assert.equal(connection.tls_version, "1.3");
  assert.match(connection.tls_cipher_suite, /^TLS_(AES|CHACHA)/);
  assert.equal(connection.tls_first, undefined);
  const varz = await server.report("/varz");
  assert.deepEqual([varz.tls_required, varz.tls_timeout, varz.auth_timeout], [true, 20, 21]);
  assert(Date.parse(varz.tls_cert_not_after) > Date.now());

  using plain = await RawClient.open(server);
  assert(!(await plain.lastWords(`${connectLine()}PING\r\n`)).includes("PONG"));
  client.socket.end();
  assert.deepEqual(await closedReasons(server, 2), ["Client Closed", "TLS Handshake Failure"]);
});

test("megabytes reach a subscriber that reads late, whole and in order", async () => {
  await using server = await startServer({ config: pki.block("timeout: 20") });
  using subscriber = await pki.connect(server);
  await subscriber.exchange("SUB a 1\r\n");
  subscriber.socket.pause();
  await using publisher = await connectTo(server, { tls: { ca: pki.authority.cert } });
  const payloads = Array.from({ length: 60 }, (_, at) => `${at}`.padEnd(at % 2 ? 10 : 300_000, `${at}.`));
  for (const payload of payloads) publisher.publish("a", payload);
  await publisher.flush();
  subscriber.socket.resume();
  for (const payload of payloads) {
    assert(await subscriber.next() === `MSG a 1 ${payload.length}\r\n${payload}`);
  }
});

test("what is sent just before either side closes still arrives", async () => {
  await using server = await startServer({ config: pki.block("timeout: 20") });
  using subscriber = await pki.connect(server);
  await subscriber.exchange("SUB a 1\r\n");
  using publisher = await pki.open(server);
  publisher.socket.end(connectLine() + pub("a", "x".repeat(100_000)) + pub("a", "last"));
  await subscriber.next();
  assert.equal(await subscriber.next(), "MSG a 1 4\r\nlast");
  assert.deepEqual(await subscriber.lastWords("NONSENSE\r\n"), ["-ERR 'Unknown Protocol Operation'"]);
});

test("handshake_first tells nothing in the clear", async () => {
  await using server = await startServer({ config: pki.block("handshake_first: true, timeout: 20") });
  using client = await pki.connect(server, { first: true });
  assert.equal(client.info.tls_required, true);
  assert.equal((await server.report("/connz")).connections[0].tls_first, true);
  assert(await server.reload(pki.block("handshake_first: true, timeout: 0.3")));
  using waiting = new RawClient(connect(server.port, server.host));
  assert.deepEqual(await waiting.lastWords(), []);
});

test("handshake_first with a fallback serves both kinds of client", async () => {
  await using server = await startServer({ config: pki.block('handshake_first: "600ms", timeout: 20') });
  // A hello that comes late meets INFO in the clear.
  using first = await until(() => pki.connect(server, { first: true }).catch(() => undefined));
  using later = await pki.connect(server);
  const wasFirst = async ({ info }) =>
    (await server.report(`/connz?cid=${info.client_id}`)).connections[0].tls_first;
  assert.deepEqual([await wasFirst(first), await wasFirst(later)], [true, undefined]);
});

test("allow_non_tls lets each client choose", async () => {
  await using server = await startServer({ config: `${pki.block("timeout: 20")}allow_non_tls: true` });
  using plain = await RawClient.connect(server);
  assert.deepEqual([plain.info.tls_required, plain.info.tls_available], [undefined, true]);
  await plain.exchange("SUB a 1\r\n");
  using secure = await pki.connect(server);
  await secure.exchange(pub("a", "hi"));
  assert.equal(await plain.next(), "MSG a 1 2\r\nhi");
});

const PART_OF_A_HELLO = "\x16\x03\x01\x00\x01\x01";

test("a handshake that stalls counts as a connection", async () => {
  await using server = await startServer({ config: `${pki.block("timeout: 100")}max_connections: 2` });
  using _silent = await RawClient.open(server);
  using partial = await RawClient.open(server);
  await partial.send(PART_OF_A_HELLO);
  await until(async () => (await server.report("/varz")).connections === 2, () => "two connections");
  using third = await RawClient.open(server);
  assert.deepEqual(await third.lastWords(), ["-ERR 'maximum connections exceeded'"]);
});

test("a handshake that stalls ends at the timeout", async () => {
  await using server = await startServer({ config: pki.block("timeout: 0.3") });
  using silent = await RawClient.open(server);
  using partial = await RawClient.open(server);
  await Promise.all([silent.lastWords(), partial.lastWords(PART_OF_A_HELLO)]);
  assert.deepEqual(await closedReasons(server, 2), Array(2).fill("TLS Handshake Failure"));
});

test("connection_rate_limit turns a burst away", async () => {
  await using server = await startServer({ config: pki.block("connection_rate_limit: 1, timeout: 20") });
  const outcomes = await Promise.all(Array.from({ length: 8 }, () => pki.admits(server)));
  assert(outcomes.includes(true) && outcomes.includes(false), `${outcomes}`);
  assert((await closedReasons(server, 8)).includes("Maximum Connections Exceeded"));
});

test("min_version binds the client", async () => {
  await using server = await startServer({ config: pki.block("timeout: 20") });
  assert(await pki.admits(server, { maxVersion: "TLSv1.2" }));
  assert(await server.reload(pki.block('timeout: 20, min_version: "1.3"')));
  assert(!await pki.admits(server, { maxVersion: "TLSv1.2" }));
  assert(await pki.admits(server));
});

test("the name that a client asks for chooses the certificate", async () => {
  const certs = [["first", "a.test"], ["exact", "b.test"], ["wild", "*.c.test"]]
    .map(([name, host]) => `{ ${pki.authority.issue(name, { dns: [host] }).settingsIn(pki.folder)} }`);
  await using server = await startServer({ config: `tls { timeout: 20, certs: [${certs}] }` });
  const expected = [[undefined, "first"], ["b.test", "exact"], ["x.c.test", "wild"], ["a.test", "first"]];
  for (const [servername, name] of expected) {
    using client = await pki.connect(server, { servername });
    assert.equal(client.socket.getPeerCertificate().subject.CN, name);
  }
});

test("HTTPS monitoring asks for no certificate, and a reload renews both ports", async () => {
  const files = (name) => pki.authority.issue(name).settingsIn(pki.folder, "renewed");
  const config = (name) =>
    `http: "127.0.0.1:0", https: "127.0.0.1:-1"
     tls { ${files(name)}, ca_file: "${pki.caFile}", verify: true, timeout: 20 }`;
  await using server = await startServer({ config: config("old") });
  const varz = async () => {
    const request = get(`${server.ports.monitoring[0]}/varz`, { ca: pki.authority.cert, agent: false });
    const [response] = await once(request, "response");
    return { name: response.socket.getPeerCertificate().subject.CN, ...JSON.parse(await text(response)) };
  };
  const identity = pki.authority.issue("client");
  using early = await pki.connect(server, { identity });
  const report = await varz();
  assert.deepEqual([report.name, report.connections, report.http_port], ["old", 1, 0]);

  assert(await server.reload(config("new")));
  using late = await pki.connect(server, { identity });
  assert.equal(late.socket.getPeerCertificate().subject.CN, "new");
  assert.equal((await varz()).name, "new");

  const broken = config("broken");
  pki.folder.write("renewed.key", pki.server.key);
  assert(!await server.reload(broken));
  assert.equal((await varz()).name, "new");
  assert.deepEqual(await early.exchange(), []);
});

test("flags turn TLS on and off", async () => {
  pki.server.settingsIn(pki.folder, "flags");
  const files = ["--tlscert", pki.folder.file("flags.pem"), "--tlskey", pki.folder.file("flags.key")];
  await using server = await startServer({ args: [...files, "--tlsverify", "--tlscacert", pki.caFile] });
  assert(await pki.admits(server, { identity: pki.authority.issue("client") }));
  assert(!await pki.admits(server));
  await server.restart({ config: pki.block(), args: ["--tls=false"] });
  using plain = await RawClient.connect(server);
  assert.equal(plain.info.tls_required, undefined);
});
