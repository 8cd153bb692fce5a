// A WebSocket client written by hand, with none of the server's code, so that tests can send what no library would.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { EventEmitter, once } from "node:events";
import { connect as connectTcp } from "node:net";
import { connect as connectTls } from "node:tls";
import { constants, deflateRawSync, inflateRawSync } from "node:zlib";
import { connectLine, RawClient, until } from "../../support/mod.ts";

export const [CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG] = [0, 1, 2, 8, 9, 10];
export const [FINAL, COMPRESSED] = [0x80, 0x40];
export const OFFER = { "Sec-WebSocket-Extensions": "permessage-deflate; client_max_window_bits" };
const SYNC_FLUSH = { finishFlush: constants.Z_SYNC_FLUSH };

/** The key and the answer are the example in RFC 6455. */
const FIELDS = {
  "Host": "nats.example",
  "Upgrade": "websocket",
  "Connection": "keep-alive, Upgrade",
  "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
  "Sec-WebSocket-Version": "13",
};
export const ACCEPT = "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=";

export const webSocketBlock = (settings = "no_tls: true") =>
  `websocket { listen: "127.0.0.1:-1"\n${settings} }\n`;

/** `first` is the first byte. A `key` of null leaves it unmasked. */
export function frame(first, content = "", key = [0x37, 0xfa, 0x21, 0x3d]) {
  const payload = Buffer.from(content, "latin1");
  const { length } = payload;
  const size = Buffer.alloc(length < 126 ? 0 : length < 65536 ? 2 : 8);
  if (size.length > 0) size.writeUIntBE(length, Math.max(0, size.length - 4), Math.min(size.length, 4));
  const code = size.length === 0 ? length : size.length === 2 ? 126 : 127;
  const masked = key ? payload.map((byte, at) => byte ^ key[at % 4]) : payload;
  return Buffer.concat([Buffer.of(first, (key ? 0x80 : 0) | code), size, Buffer.from(key ?? []), masked]);
}

/** Cuts the whole frames off a server's output, and returns them and the rest. */
export function framesIn(bytes) {
  const frames = [];
  while (bytes.length >= 2) {
    assert.equal(bytes[1] & 0x80, 0, "a server does not mask");
    const start = bytes[1] < 126 ? 2 : bytes[1] === 126 ? 4 : 10;
    if (bytes.length < start) break;
    const end = start +
      (start === 2 ? bytes[1] : start === 4 ? bytes.readUInt16BE(2) : bytes.readUInt32BE(6));
    if (bytes.length < end) break;
    frames.push({ first: bytes[0], opcode: bytes[0] & 0x0f, payload: bytes.subarray(start, end) });
    bytes = bytes.subarray(end);
  }
  return [frames, bytes];
}

export const deflated = (content) =>
  deflateRawSync(Buffer.from(content, "latin1"), SYNC_FLUSH).subarray(0, -4);
export const inflated = (payload) =>
  inflateRawSync(Buffer.concat([payload, Buffer.of(0, 0, 0xff, 0xff)]), SYNC_FLUSH);
export const closing = (status, reason = "") =>
  Buffer.concat([Buffer.of(status >> 8, status & 0xff), Buffer.from(reason, "latin1")]);

/** To a `RawClient`, it looks like a socket. */
export class RawWebSocket extends EventEmitter {
  status = 0;
  fields = new Headers();
  frames = [];
  isClosed = false;
  #unread = Buffer.alloc(0);

  /** Resolves with the answer, whatever its status. A field that is undefined is left out. */
  static async request(server, { line = "GET / HTTP/1.1", fields = {}, tls = undefined } = {}) {
    const address = { host: "127.0.0.1", port: Number(new URL(server.ports.websocket[0]).port) };
    const socket = tls ? connectTls({ ...address, ...tls }) : connectTcp({ ...address, noDelay: true });
    const webSocket = new RawWebSocket(socket);
    await once(socket, tls ? "secureConnect" : "connect");
    const lines = Object.entries({ ...FIELDS, ...fields }).filter(([, value]) => value !== undefined);
    socket.write(`${line}\r\n${lines.map(([name, value]) => `${name}: ${value}\r\n`).join("")}\r\n`);
    await until(() => webSocket.status > 0 || webSocket.isClosed, "the answer to the upgrade");
    return webSocket;
  }

  constructor(socket) {
    super();
    this.socket = socket;
    this.client = new RawClient(this);
    socket.on("data", (bytes) => this.#read(bytes)).on("error", () => {}).on("close", () => {
      this.isClosed = true;
      this.emit("close");
    });
  }

  /** The status and the reason in the server's close frame, once the connection has ended. */
  async farewell() {
    await until(() => this.isClosed);
    const { payload } = this.frames.find(({ opcode }) => opcode === CLOSE);
    return [payload.readUInt16BE(0), payload.toString("utf8", 2)];
  }

  send(...frames) {
    this.socket.write(Buffer.concat(frames));
  }

  write(text, _encoding, written) {
    this.socket.write(frame(FINAL | BINARY, text), written);
  }

  destroy() {
    this.socket.destroy();
  }

  [Symbol.dispose]() {
    this.destroy();
  }

  #read(bytes) {
    this.#unread = Buffer.concat([this.#unread, bytes]);
    if (this.status === 0) this.#readHead();
    if (this.status !== 101) return;
    let frames;
    [frames, this.#unread] = framesIn(this.#unread);
    for (const each of frames) {
      this.frames.push(each);
      if (each.opcode === BINARY) {
        this.emit("data", each.first & COMPRESSED ? inflated(each.payload) : each.payload);
      }
    }
  }

  #readHead() {
    const end = this.#unread.indexOf("\r\n\r\n");
    if (end < 0) return;
    const [line, ...fields] = this.#unread.toString("latin1", 0, end).split("\r\n");
    this.status = Number(line.split(" ")[1]);
    this.fields = new Headers(fields.map((field) => /^(.*?): (.*)$/.exec(field).slice(1)));
    this.#unread = this.#unread.subarray(end + 4);
  }
}

/** Upgrades and reads INFO, but sends nothing. */
export async function open(server, request = {}) {
  const webSocket = await RawWebSocket.request(server, request);
  assert.equal(webSocket.status, 101);
  webSocket.client.info = JSON.parse((await webSocket.client.next()).replace(/^INFO /, ""));
  return webSocket;
}

export async function connect(server, request = {}, options = {}) {
  const webSocket = await open(server, request);
  assert.deepEqual(await webSocket.client.exchange(connectLine(options)), []);
  return webSocket;
}

export async function admits(server, request = {}, options = {}) {
  using webSocket = await open(server, request);
  await webSocket.client.send(`${connectLine(options)}PING\r\n`);
  const answer = await webSocket.client.next();
  assert(["PONG", "-ERR 'Authorization Violation'"].includes(answer), answer);
  return answer === "PONG";
}

export async function statusOf(server, request) {
  using webSocket = await RawWebSocket.request(server, request);
  return webSocket.status;
}
