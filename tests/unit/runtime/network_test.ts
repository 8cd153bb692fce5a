// What every network adapter promises. It tests the adapter of the engine that runs it.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";
import { systemRuntime } from "../../../src/runtime/system.ts";
import { HAS_IPV6 } from "../../support/sockets.ts";
import { until } from "../../support/until.ts";

const { network } = systemRuntime();
const LOOPBACK = { host: "127.0.0.1", port: 0 };
/** More than the system's socket buffers hold. Its period is a prime, so that misplaced bytes show. */
const FLOOD = Buffer.alloc(24_000_000, Uint8Array.from({ length: 251 }, (_, n) => n));

/** One end of a connection, which writes by the rules and records what it is told. */
class End {
  chunks = [];
  received = 0;
  closes = 0;
  shortWrites = 0;
  unsent = new Uint8Array(0);
  #isInCall = false;
  reentries = 0;

  constructor(stream) {
    this.stream = stream;
    stream.start(this);
  }

  get content() {
    return Buffer.concat(this.chunks);
  }

  send(content) {
    this.unsent = Buffer.from(content);
    this.onWritable(0);
  }

  onWritable(taken) {
    if (this.#isInCall) this.reentries++;
    const rest = this.unsent.subarray(taken);
    this.#isInCall = true;
    this.unsent = rest.subarray(rest.length > 0 ? this.stream.write(rest, 0, rest.length) : 0);
    this.#isInCall = false;
    if (this.unsent.length > 0) this.shortWrites++;
  }

  onData(bytes) {
    this.chunks.push(Buffer.from(bytes));
    this.received += bytes.length;
  }

  onClose() {
    if (this.#isInCall) this.reentries++;
    this.closes++;
  }
}

async function connectedPair(host = LOOPBACK.host) {
  let server, client;
  const listener = await network.listen({ host, port: 0 }, (stream) => server = new End(stream));
  await network.dial(listener.address, (stream) => client = new End(stream));
  await until(() => server);
  return {
    server,
    client,
    listener,
    async [Symbol.asyncDispose]() {
      client.stream.close();
      server.stream.close();
      await listener.close();
      assert.equal(client.reentries + server.reentries, 0);
    },
  };
}

/** Gives the engine every chance to do something that it should not. */
async function roundTripElsewhere() {
  await using other = await connectedPair();
  other.client.send("x");
  await until(() => other.server.received === 1);
}

for (const host of HAS_IPV6 ? ["127.0.0.1", "::1"] : ["127.0.0.1"]) {
  test(`bytes pass both ways on ${host}, and each end knows the other`, async () => {
    await using pair = await connectedPair(host);
    const { client, server, listener } = pair;
    client.send("ping");
    server.send("pong!");
    await until(() => server.received === 4 && client.received === 5);
    assert.deepEqual([`${server.content}`, `${client.content}`], ["ping", "pong!"]);
    assert.deepEqual(client.stream.remote, listener.address);
    assert.equal(server.stream.remote.host, host);
    assert(server.stream.remote.port > 0);
  });
}

test("a write sends only its range of the array", async () => {
  await using pair = await connectedPair();
  pair.client.stream.write(Buffer.from("0123456789").subarray(1), 2, 5);
  await until(() => pair.server.received > 0);
  assert.equal(`${pair.server.content}`, "345");
});

test("a paused reader holds the writer back, and gets every byte once it resumes", async () => {
  await using pair = await connectedPair();
  const { client, server } = pair;
  server.stream.pause();
  client.send(FLOOD);
  await roundTripElsewhere();
  await roundTripElsewhere();
  assert(client.unsent.length > 0 && client.shortWrites > 0);
  assert(server.chunks.length <= 1, "only a read that was under way may arrive");
  server.stream.resume();
  await until(() => server.received === FLOOD.length);
  assert(server.content.equals(FLOOD));
});

test("bytes that were taken survive a close, which only the peer is told of", async () => {
  await using pair = await connectedPair();
  const { client, server } = pair;
  server.send(FLOOD);
  await until(() => server.unsent.length === 0);
  server.stream.close();
  server.stream.close();
  await until(() => client.closes > 0);
  await roundTripElsewhere();
  assert.deepEqual([client.received, client.closes, server.closes], [FLOOD.length, 1, 0]);
});

test("a peer's close does not overtake the bytes that a paused reader has yet to get", async () => {
  await using pair = await connectedPair();
  const { client, server } = pair;
  server.stream.pause();
  client.send(FLOOD.subarray(0, 30_000));
  await until(() => client.unsent.length === 0);
  client.stream.close();
  await roundTripElsewhere();
  server.stream.resume();
  await until(() => server.closes > 0);
  assert.equal(server.received, 30_000);
});

test("a blocked writer learns that its peer is gone, once, and may still write and close", async () => {
  await using pair = await connectedPair();
  const { client, server } = pair;
  client.stream.pause();
  server.send(FLOOD);
  await roundTripElsewhere();
  client.stream.close();
  await until(() => server.closes > 0);
  assert.equal(server.stream.write(FLOOD, 0, 1), 0);
  server.stream.pause();
  server.stream.resume();
  await roundTripElsewhere();
  assert.equal(server.closes, 1);
});

test("a closed listener leaves its connections open, and its port free", async () => {
  await using pair = await connectedPair();
  await pair.listener.close();
  pair.client.send("x");
  await until(() => pair.server.received === 1);
  await assert.rejects(network.dial(pair.listener.address, assert.fail), { code: "ECONNREFUSED" });
  await (await network.listen(pair.listener.address, assert.fail)).close();
});

test("a failure to listen comes with its POSIX name", async () => {
  const listener = await network.listen(LOOPBACK, assert.fail);
  for (const listen of [network.listen, network.serveHttp]) {
    await assert.rejects(async () => await listen.call(network, listener.address, assert.fail), {
      code: "EADDRINUSE",
    });
  }
  await listener.close();
});

test("an HTTP listener answers, and closes although a client keeps its connection", async () => {
  const listener = await network.serveHttp(LOOPBACK, (request) => new Response(new URL(request.url).search));
  const socket = connect(listener.address).on("error", () => {});
  socket.write("GET /?question HTTP/1.1\r\nHost: a\r\n\r\nGET /unfinished");
  assert.match(`${await once(socket, "data")}`, /^HTTP\/1.1 200.*\?question$/s);
  let isClosed = false;
  void listener.close().then(() => isClosed = true);
  await until(() => isClosed);
  socket.destroy();
});
