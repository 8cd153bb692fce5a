import assert from "node:assert/strict";
import { connect } from "node:net";
import { test } from "node:test";
import * as ws from "../compat/websocket/support.ts";
import { pub, RawClient, sharedServer, until } from "../support/mod.ts";

const server = await sharedServer({
  config: `max_payload: 64KB, max_pending: 1MB\n${ws.webSocketBlock("no_tls: true, compression: true")}`,
});

test("a bad frame gets a close frame and a line in the log, both with the cause", async () => {
  using webSocket = await ws.connect(server, { fields: { "X-Forwarded-For": "192.0.2.7, 10.0.0.1" } });
  webSocket.send(ws.frame(ws.FINAL | 3));
  assert.deepEqual(await webSocket.farewell(), [1002, "the opcode 3 is unknown"]);
  await server.waitForLog(
    /192\.0\.2\.7\/127\.0\.0\.1:\d+ - wid:\d+ - WebSocket error: the opcode 3 is unknown/,
  );
});

test("a compressed message may be a batch of several of the largest publishes", async () => {
  using webSocket = await ws.connect(server, { fields: ws.OFFER });
  const batchOf = (count) =>
    ws.frame(
      ws.FINAL | ws.COMPRESSED | ws.BINARY,
      ws.deflated(pub("void", "x".repeat(65_000)).repeat(count)),
    );
  webSocket.send(batchOf(8));
  assert.deepEqual(await webSocket.client.exchange(), []);
  webSocket.send(batchOf(9));
  await server.waitForLog("inflates to more than 524288 bytes");
});

test("a NATS client on the WebSocket port, or a leaf node where none is taken, is turned away at once", async () => {
  using lost = new RawClient(
    connect({ host: "127.0.0.1", port: Number(new URL(server.ports.websocket[0]).port) }),
  );
  assert.equal((await lost.lastWords("CONNECT {}\r\n"))[0], "HTTP/1.1 400 Bad Request");
  assert.equal(await ws.statusOf(server, { line: "GET /leafnode HTTP/1.1" }), 404);
});

test("a WebSocket client that does not read is dropped as a slow consumer", async () => {
  using webSocket = await ws.connect(server);
  await webSocket.client.exchange("SUB flood 1\r\n");
  webSocket.socket.pause();
  using publisher = await RawClient.connect(server);
  await until(async () => {
    await publisher.exchange(pub("flood", "x".repeat(65_000)).repeat(32));
    return /wid:\d+ - Slow Consumer Detected/.test(server.log);
  });
});
