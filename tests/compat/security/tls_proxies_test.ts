import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { createUser } from "nkeys.js";
import { connectLine, RawClient, startServer, until } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();
const V2 = "\r\n\r\n\0\r\nQUIT\n";
const TEXT_HEADER = "PROXY TCP4 192.0.2.1 192.0.2.2 1234 4222\r\n";
const binary = (hex) => V2 + Buffer.from(hex.replaceAll(" ", ""), "hex").toString("latin1");

async function reportOn(server, client, state = "open") {
  return await until(
    async () => (await server.report(`/connz?state=${state}&cid=${client.info.client_id}`)).connections[0],
    () => `a connection that is ${state}`,
  );
}

test("a PROXY header gives the client's address, and a bad one ends the connection", async () => {
  await using server = await startServer({ config: "proxy_protocol: true" });
  const ipv6 = `20010db8${"0".repeat(22)}01`;
  const cases = [
    [TEXT_HEADER, "192.0.2.1", 1234],
    ["PROXY TCP6 2001:DB8:0::1 2001:db8::2 65535 4222\r\n", "2001:db8::1", 65535],
    [binary("21 11 0011 c0000203 c0000204 0050 107e 04 0002 0000"), "192.0.2.3", 80],
    [binary(`21 21 0024 ${ipv6} ${ipv6} 0051 107e`), "2001:db8::1", 81],
    ["PROXY UNKNOWN\r\n", "127.0.0.1"],
    [binary("20 00 0000"), "127.0.0.1"],
    ["", "127.0.0.1"],
  ];
  for (const [header, ip, port] of cases) {
    using client = await RawClient.open(server);
    assert.equal(client.info.client_ip, undefined);
    await client.send(header.slice(0, 9));
    assert.deepEqual(await client.exchange(header.slice(9) + connectLine()), []);
    const report = await reportOn(server, client);
    assert.deepEqual([report.ip, report.port], [ip, port ?? client.socket.localPort]);
  }
  const malformed = [
    "PROXY TCP4 192.0.2.256 192.0.2.2 1 2\r\n",
    "PROXY TCP4 192.0.2.1 192.0.2.2 65536 2\r\n",
    `PROXY ${"x".repeat(200)}`,
    binary("31 11 0000"),
    binary("21 11 0004 c0000203"),
  ];
  for (const header of malformed) {
    using client = await RawClient.open(server);
    assert.deepEqual(await client.lastWords(`${header}${connectLine()}PING\r\n`), [], header);
  }
});

test("a PROXY header comes before the handshake, whichever way that goes", async () => {
  for (const first of [false, true]) {
    const config = `${pki.block(`handshake_first: ${first}, timeout: 20`)}proxy_protocol: true`;
    await using server = await startServer({ config });
    using client = await pki.connect(server, { first, prefix: TEXT_HEADER });
    const { ip, tls_version } = await reportOn(server, client);
    assert.deepEqual([ip, tls_version], ["192.0.2.1", "1.3"]);
  }
});

test("proxy_required needs a trusted proxy's signature, and a reload cuts off a dropped proxy", async () => {
  const [kept, dropped, stranger] = [createUser(), createUser(), createUser()];
  const config = (...proxies) =>
    `proxies { trusted: [${proxies.map((proxy) => `{ key: ${proxy.getPublicKey()} }`)}] }
     authorization { users: [{ user: far, password: a, proxy_required: true }, { user: near, password: a }] }`;
  await using server = await startServer({ config: config(kept, dropped) });
  const line = (user, proxy, nonce, pass = "a") =>
    connectLine({
      user,
      pass,
      proxy_sig: proxy && Buffer.from(proxy.sign(Buffer.from(nonce))).toString("base64url"),
    });
  const admit = async (user, proxy?) => {
    const client = await RawClient.open(server);
    assert.deepEqual(await client.exchange(line(user, proxy, client.info.nonce)), []);
    return client;
  };
  using direct = await admit("near");
  using staying = await admit("far", kept);
  using leaving = await admit("near", dropped);
  assert.deepEqual((await reportOn(server, staying)).proxy, { key: kept.getPublicKey() });
  assert.equal((await server.report("/varz")).proxies.trusted[1].key, dropped.getPublicKey());

  const refusals = [
    ["Proxy Required", () => line("far")],
    ["Proxy Not Trusted", (nonce) => line("near", stranger, nonce)],
    ["Proxy Not Trusted", () => line("far", kept, staying.info.nonce)],
    ["Authentication Failure", (nonce) => line("far", kept, nonce, "wrong")],
  ];
  for (const [reason, lineFor] of refusals) {
    using client = await RawClient.open(server);
    assert.deepEqual(await client.lastWords(lineFor(client.info.nonce)), ["-ERR 'Authorization Violation'"]);
    assert.equal((await reportOn(server, client, "closed")).reason, reason);
  }

  assert(await server.reload(config(kept)));
  await leaving.lastWords();
  assert.equal((await reportOn(server, leaving, "closed")).reason, "Proxy Not Trusted");
  assert.deepEqual([await direct.exchange(), await staying.exchange()], [[], []]);
});
