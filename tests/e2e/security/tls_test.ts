import assert from "node:assert/strict";
import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { test } from "node:test";
import { connect } from "node:tls";
import { TestCertificate } from "../../support/certificates.ts";
import {
  connectLine,
  RawClient,
  ROOT,
  run,
  serverCommand,
  startServer,
  TARGET,
  until,
} from "../../support/mod.ts";
import { OcspResponder } from "../../support/ocsp_responder.ts";
import { TestPki } from "../../support/tls.ts";
import { chosenCipher, chosenGroup, CIPHERS, clientHello, GROUPS } from "../../support/tls_hello.ts";

const pki = new TestPki();
const { authority, folder } = pki;
const first = (settings = "") => pki.block(`handshake_first: true, timeout: 20\n${settings}`);

async function assertRefused(config, reason, flags = ["-t"]) {
  const path = folder.write("refused.conf", `listen: "127.0.0.1:-1"\n${config}`);
  const { status, stderr } = await run([...serverCommand(), ...flags, "-c", path]);
  assert.match(stderr, reason);
  assert.equal(status, 1);
}

test("unfit files and stapling stop the start and -t, with the cause", async () => {
  const stapled = `tls { ${authority.issue("a", { mustStaple: true }).settingsIn(folder)} }\n`;
  await assertRefused(stapled, /CN=a is must-staple, but neither Deno nor Bun can staple/);
  await assertRefused(stapled, /must-staple/, []);
  await assertRefused(
    pki.block(`key_file: "${folder.write("other.key", authority.key)}"`),
    /does not belong/,
  );
  await assertRefused(pki.block(`ca_file: "${folder.write("empty.pem", "")}"`), /no certificate in PEM/);
  await using _server = await startServer({ config: `${stapled}ocsp: false` });
});

test("cipher_suites and curve_preferences hold, or stop the start", async () => {
  const narrow = first("cipher_suites: [TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256]");
  const p521 = first("curve_preferences: [CurveP521]");
  await using server = await startServer({ config: first() });
  assert.equal(await chosenCipher(server, CIPHERS.AES_128_GCM), CIPHERS.AES_128_GCM);
  assert.equal(await chosenCipher(server, CIPHERS.AES_128_CBC), undefined);
  if (TARGET === "deno") {
    await assertRefused(narrow, /Deno cannot leave out a cipher suite/);
    await assertRefused(p521, /Deno cannot leave out a curve/);
    // So the list that it accepts is all that it has.
    assert(await server.reload(first("curve_preferences: [X25519MLKEM768, X25519, CurveP256, CurveP384]")));
    return assert.equal(await chosenGroup(server, GROUPS.P521), undefined);
  }
  assert(await server.reload(narrow));
  assert.equal(await chosenCipher(server, ...Object.values(CIPHERS)), CIPHERS.CHACHA20);
  assert.equal(await chosenCipher(server, CIPHERS.AES_128_GCM), undefined);
  assert(await server.reload(p521));
  assert.equal(await chosenGroup(server, ...Object.values(GROUPS)), GROUPS.P521);
  assert.equal(await chosenGroup(server, GROUPS.X25519), undefined);
  const rc4 = "allow_insecure_cipher_suites: true, cipher_suites: [TLS_RSA_WITH_RC4_128_SHA]";
  await assertRefused(first(rc4), /(Bun|Node) lacks the cipher suite TLS_RSA_WITH_RC4_128_SHA/);
});

test("resuming a session does not get a refused certificate in", async () => {
  const caFile = folder.write("changing.pem", authority.cert);
  await using server = await startServer({
    config: `${first(`verify: true, ca_file: "${caFile}"`)}log_file: log`,
  });
  const admissions = async ({ cert, key }, maxVersion, reload?) => {
    const order = { host: server.host, port: server.port, ca: authority.cert, cert, key, maxVersion, reload };
    const program = `${ROOT}/tests/e2e/security/resuming_client.ts`;
    const attempts = JSON.parse(
      (await run([serverCommand("bun")[0], program, JSON.stringify(order)])).stdout,
    );
    // Bun's server resumes nothing, so Deno's is the one at risk.
    if (TARGET === "deno" && maxVersion === "TLSv1.2") assert(attempts[1].isResumed);
    return attempts.map(({ isAdmitted }) => isAdmitted);
  };
  const good = authority.issue("good");
  for (const version of ["TLSv1.2", "TLSv1.3"]) {
    assert.deepEqual(await admissions(new TestCertificate("stranger"), version), [false, false]);
    // This one is signed by the authority, so only the engine's own verdict is against it.
    assert.deepEqual(await admissions(authority.issue("web", { usage: "server" }), version), [false, false]);
    assert.deepEqual(await admissions(good, version), [true, true]);
  }
  folder.write("changing.pem", TestCertificate.authority().cert);
  const reload = { pid: server.pid, log: server.folder.file("log") };
  assert.deepEqual(await admissions(good, "TLSv1.2", reload), [true, false]);
});

test("an OCSP answer about another certificate, or by an expired delegate, admits nobody", async () => {
  using responder = await OcspResponder.start();
  await using server = await startServer({ config: pki.block("verify: true, ocsp_peer: true, timeout: 20") });
  const admits = (verdict) => pki.admits(server, { identity: responder.issue(authority, verdict) });
  assert(!await admits({ status: "good", about: authority.issue("other") }));
  await server.waitForLog("the response is about another certificate");
  assert(
    !await admits({ status: "good", signer: authority.issue("old", { usage: "ocsp", lifeMillis: -1000 }) }),
  );
  await server.waitForLog("not signed by the issuer or its delegate");
});

test("a client without TLS is told why, and one that leaves mid-handshake frees its place", async () => {
  await using server = await startServer({ config: pki.block("timeout: 100") });
  using plain = await RawClient.open(server);
  assert.deepEqual(await plain.lastWords(connectLine()), ["-ERR 'Secure Connection - TLS Required'"]);
  for (const sent of [clientHello({}).subarray(0, 20), clientHello({ ciphers: [CIPHERS.AES_128_GCM] })]) {
    using leaving = await RawClient.open(server);
    leaving.socket.end(sent);
    await until(async () => (await server.report("/varz")).connections === 0, () => "no connections");
  }
  assert.doesNotMatch(server.log, /Internal error/);
});

test("a reload and a shutdown do not trip over a handshake under way", async () => {
  const config = `${first()}authorization { token: t, timeout: 1 }`;
  await using server = await startServer({ config });
  const socket = connectTcp(server.port, server.host);
  using waiting = new RawClient(socket);
  socket.write(clientHello({}));
  await once(socket, "data");
  assert(await server.reload(config));
  assert.equal(await server.stop(), 0);
  await waiting.lastWords();
  assert.doesNotMatch(server.log, /Internal error/);
});

test("the HTTPS port refuses a malformed or endless request, and goes on", async () => {
  await using server = await startServer({ config: `${first()}http_port: 0`, args: ["-ms", "-1"] });
  const statusOf = async (request) => {
    const port = Number(new URL(server.ports.monitoring[0]).port);
    using client = new RawClient(connect({ host: server.host, port, ca: authority.cert }));
    return (await client.lastWords(request))[0].split(" ")[1];
  };
  assert.equal(await statusOf("GET nonsense\r\n\r\n"), "400");
  assert.equal(await statusOf(`GET /varz HTTP/1.1\r\nX: ${"x".repeat(17_000)}`), "431");
  assert.equal(await statusOf("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"), "200");
});

test("authorization.proxy_required holds for every user", async () => {
  const config = "authorization { proxy_required: true, users: [{ user: a, password: b }] }";
  await using server = await startServer({ config });
  using client = await RawClient.open(server);
  assert.deepEqual(await client.lastWords(connectLine({ user: "a", pass: "b" })), [
    "-ERR 'Authorization Violation'",
  ]);
  await server.waitForLog("proxy connection required");
});
