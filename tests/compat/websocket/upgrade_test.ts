import assert from "node:assert/strict";
import { connect } from "node:net";
import { test } from "node:test";
import { RawClient, sharedServer, startServer } from "../../support/mod.ts";
import * as ws from "./support.ts";

const server = await sharedServer({
  config: ws.webSocketBlock(`
    no_tls: true, allowed_origins: ["https://app.example", "http://app.example:8000"]
    headers { "X-Frame-Options": "DENY" }`),
});
const portOf = ({ ports }) => Number(new URL(ports.websocket[0]).port);

test("the upgrade is answered with the key's hash and the extra headers, and then comes INFO", async () => {
  using webSocket = await ws.connect(server, { line: "GET /any/path?x=1 HTTP/1.1", fields: ws.OFFER });
  const { fields, client: { info } } = webSocket;
  assert.equal(fields.get("sec-websocket-accept"), ws.ACCEPT);
  assert.equal(fields.get("x-frame-options"), "DENY");
  assert.equal(fields.get("sec-websocket-extensions"), null);
  assert.deepEqual([info.host, info.port, info.client_ip], ["127.0.0.1", portOf(server), "127.0.0.1"]);
  assert.deepEqual([info.tls_required, info.auth_required], [undefined, undefined]);
  const { connections } = await server.report(`/connz?cid=${info.client_id}`);
  assert.equal(connections[0].type, "websocket");
});

test("/varz has the settings", async () => {
  assert.deepEqual((await server.report("/varz")).websocket, {
    host: "127.0.0.1",
    port: portOf(server),
    no_tls: true,
    allowed_origins: ["https://app.example", "http://app.example:8000"],
  });
});

test("a request that is no upgrade is refused with a status", async () => {
  assert.equal(await ws.statusOf(server, { line: "POST / HTTP/1.1" }), 405);
  assert.equal(await ws.statusOf(server, { line: "GET /mqtt HTTP/1.1" }), 404);
  assert.equal(await ws.statusOf(server, { line: "GET" }), 400);
  const faults = [
    { Host: undefined },
    { Upgrade: undefined },
    { Connection: "keep-alive" },
    { "Sec-WebSocket-Key": undefined },
    { "Sec-WebSocket-Key": "c2hvcnQ=" },
    { "Sec-WebSocket-Version": "8" },
    { "Bad Name": "x" },
  ];
  for (const fields of faults) {
    assert.equal(await ws.statusOf(server, { fields }), 400, Object.keys(fields)[0]);
  }
});

test("only the allowed origins are let in, and clients that name none", async () => {
  const statuses = {
    "https://app.example": 101,
    "https://APP.example:443": 101,
    "http://app.example:8000": 101,
    "http://app.example": 403,
    "https://app.example:8000": 403,
    "https://app.example.evil.example": 403,
    "https://app.example@evil.example": 403,
    "null": 403,
  };
  for (const [Origin, status] of Object.entries(statuses)) {
    assert.equal(await ws.statusOf(server, { fields: { Origin } }), status, Origin);
  }
});

test("same_origin compares the origin with the host that was asked for", async () => {
  await using strict = await startServer({ config: ws.webSocketBlock("no_tls: true, same_origin: true") });
  const statusFrom = (Origin, Host) => ws.statusOf(strict, { fields: { Origin, Host } });
  assert.equal(await statusFrom("http://nats.example", "nats.example:80"), 101);
  assert.equal(await statusFrom("http://nats.example:81", "NATS.example:81"), 101);
  assert.equal(await statusFrom("http://nats.example:81", "nats.example"), 403);
  assert.equal(await statusFrom("https://nats.example:80", "nats.example"), 403);
  assert.equal(await statusFrom("http://other.example", "nats.example"), 403);
});

test("a request that stays unfinished is ended by handshake_timeout", async () => {
  await using hasty = await startServer({
    config: ws.webSocketBlock('no_tls: true, handshake_timeout: "100ms"'),
  });
  using client = new RawClient(connect({ host: "127.0.0.1", port: portOf(hasty) }));
  assert(!(await client.lastWords("GET / HTTP/1.1\r\nHost: a\r\n")).some((line) => line.includes(" 101 ")));
});

test("WebSocket clients have their own ping interval, and count towards max_connections", async () => {
  const config = `max_connections: 1, ping_max: 1000\n${
    ws.webSocketBlock('no_tls: true, ping_interval: "20ms"')
  }`;
  await using small = await startServer({ config });
  using first = await ws.connect(small);
  first.client.answersPings = false;
  for (let count = 0; count < 3; count++) assert.equal(await first.client.next(), "PING");
  using second = await ws.open(small);
  assert.deepEqual(await second.client.lastWords(), ["-ERR 'maximum connections exceeded'"]);
});
