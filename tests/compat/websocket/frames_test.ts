import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { wsconnect } from "@nats-io/transport-node";
import { connectLine, connectTo, PATIENT, pub, RawClient, sharedServer, until } from "../../support/mod.ts";
import * as ws from "./support.ts";
import { BINARY, CLOSE, COMPRESSED, CONTINUATION, FINAL, frame, PING, PONG, TEXT } from "./support.ts";

const server = await sharedServer({ config: ws.webSocketBlock("no_tls: true, compression: true") });

test("the official client makes requests over WebSocket, small and large", async () => {
  await using near = await wsconnect({ servers: server.ports.websocket[0], reconnect: false });
  await using far = await connectTo(server);
  far.subscribe("echo", { callback: (_, message) => message.respond(message.data) });
  await far.flush();
  for (const size of [0, 100, 65_500, 900_000]) {
    const data = randomBytes(size);
    assert(data.equals((await near.request("echo", data, PATIENT)).data), `${size} bytes`);
  }
});

test("operations need not line up with frames, nor frames with reads", async () => {
  using webSocket = await ws.connect(server);
  const bytes = Buffer.concat([
    frame(TEXT, "SUB split 1\r\nPUB sp"),
    frame(CONTINUATION),
    frame(FINAL | PING, "between"),
    frame(FINAL | CONTINUATION, "lit 200\r\nab"),
    frame(FINAL | PONG, "unasked"),
    frame(FINAL | BINARY, `${"c".repeat(198)}\r\n`),
  ]);
  for (const byte of bytes) await new Promise((sent) => webSocket.socket.write(Buffer.of(byte), sent));
  assert.deepEqual(await webSocket.client.exchange(), [`MSG split 1 200\r\nab${"c".repeat(198)}`]);
  const pong = await until(() => webSocket.frames.find(({ opcode }) => opcode === PONG));
  assert.equal(pong.payload.toString(), "between");
});

test("a client that is excused from masking need not mask", async () => {
  using webSocket = await ws.open(server, { fields: { "Nats-No-Masking": "true" } });
  assert.equal(webSocket.fields.get("nats-no-masking"), "true");
  webSocket.send(frame(FINAL | BINARY, `${connectLine()}PING\r\n`, null));
  assert.equal(await webSocket.client.next(), "PONG");
});

test("messages are compressed both ways, and may be fragmented or left plain", async () => {
  using webSocket = await ws.connect(server, { fields: ws.OFFER });
  assert.equal(
    webSocket.fields.get("sec-websocket-extensions"),
    "permessage-deflate; server_no_context_takeover; client_no_context_takeover",
  );
  const text = Array.from({ length: 30_000 }, (_, at) => `item ${at * at % 97}`).join();
  const payload = ws.deflated(`SUB packed 1\r\n${pub("packed", text)}`);
  webSocket.send(
    frame(COMPRESSED | BINARY, payload.subarray(0, 7)),
    frame(FINAL | CONTINUATION, payload.subarray(7)),
  );
  assert.deepEqual(await webSocket.client.exchange(), [`MSG packed 1 ${text.length}\r\n${text}`]);
  assert(webSocket.frames.reduce((sum, { payload }) => sum + payload.length, 0) < text.length * 0.7);
});

test("a close frame is answered with its status", async () => {
  using webSocket = await ws.connect(server);
  webSocket.send(frame(FINAL | CLOSE, ws.closing(4000, "done")));
  assert.deepEqual(await webSocket.farewell(), [4000, "done"]);
});

test("a client that is dismissed is told why in a close frame too", async () => {
  using webSocket = await ws.connect(server);
  assert.deepEqual(await webSocket.client.lastWords("PUB big 2000000\r\n"), [
    "-ERR 'Maximum Payload Violation'",
  ]);
  assert.deepEqual(await webSocket.farewell(), [1009, "Maximum Message Payload Exceeded"]);
});

const BAD_FRAMES = {
  "no mask": frame(FINAL | BINARY, "PING\r\n", null),
  "a reserved bit": frame(FINAL | 0x20 | BINARY, "PING\r\n"),
  "an unknown opcode": frame(FINAL | 3),
  "a stray continuation": frame(FINAL | CONTINUATION, "PING\r\n"),
  "a message inside another": frame(BINARY),
  "a fragmented ping": frame(PING),
  "a long ping": frame(FINAL | PING, "x".repeat(126)),
  "a compressed ping": frame(FINAL | COMPRESSED | PING),
  "a negative length": Buffer.of(FINAL | BINARY, 0xff, 0x80, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4),
  "half a close status": frame(FINAL | CLOSE, "x"),
  "corrupt compression": frame(FINAL | COMPRESSED | BINARY, "\x07garbage"),
  "too much inflation": frame(
    FINAL | COMPRESSED | BINARY,
    ws.deflated(pub("void", "x".repeat(500_000)).repeat(20)),
  ),
};

for (const [name, bad] of Object.entries(BAD_FRAMES)) {
  test(`a frame with ${name} ends its connection, after what came before it`, async () => {
    using witness = await RawClient.connect(server);
    await witness.exchange("SUB witnessed 1\r\n");
    using webSocket = await ws.connect(server, { fields: ws.OFFER });
    const publish = (text) => frame(FINAL | BINARY, pub("witnessed", text));
    webSocket.send(publish("before"), bad, publish("after"));
    await webSocket.client.lastWords();
    assert.deepEqual(await witness.exchange(), ["MSG witnessed 1 6\r\nbefore"]);
  });
}

test("compression that was not agreed ends the connection", async () => {
  using webSocket = await ws.connect(server);
  webSocket.send(frame(FINAL | COMPRESSED | BINARY, ws.deflated("PING\r\n")));
  assert.deepEqual(await webSocket.client.lastWords(), []);
});
