// Clients on streams and a clock that the test controls, for what real sockets cannot show every time.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { setImmediate as settle } from "node:timers/promises";
import { optionsFromObject } from "../../../src/config/options.ts";
import { silentLog } from "../../../src/log/log.ts";
import { systemRuntime } from "../../../src/runtime/system.ts";
import { Server } from "../../../src/server/server.ts";
import { MAX_HELD_BYTES } from "../../../src/core/connection.ts";
import { InternalSubscription } from "../../../src/core/subscription.ts";
import { connectLine, pub } from "../../support/raw_client.ts";
import { ManualClock } from "./manual_clock.ts";

const MESSAGE = pub("a", "x".repeat(1000));

class Peer {
  remote = { host: "127.0.0.1", port: 1 };
  output = "";
  room = Infinity;
  isPaused = false;
  isClosed = false;

  get messageCount() {
    return this.output.split("MSG a ").length - 1;
  }

  start(handler) {
    this.handler = handler;
  }

  write(bytes, start, end) {
    const taken = Math.min(this.room, end - start);
    this.room -= taken;
    this.output += Buffer.from(bytes.subarray(start, start + taken)).toString("latin1");
    return taken;
  }

  pause = () => this.isPaused = true;
  resume = () => this.isPaused = false;
  close = () => this.isClosed = true;

  send(text) {
    const chunk = new TextEncoder().encode(text);
    this.handler.onData(chunk);
    chunk.fill(0);
  }

  async read(bytes) {
    this.room = bytes;
    if (!this.isClosed) this.handler.onWritable(0);
    await settle();
  }
}

async function scene(settings = {}) {
  const clock = new ManualClock();
  let accept;
  const network = {
    listen(address, callback) {
      accept = callback;
      return { address, close() {} };
    },
  };
  const { options } = optionsFromObject({ max_payload: 1000, max_pending: 20_000, ...settings });
  const server = await Server.start(options, { ...systemRuntime(), clock, network }, silentLog, []);
  const join = (input = "") => {
    const peer = new Peer();
    accept(peer);
    peer.send(connectLine() + input);
    return peer;
  };
  const stuckReader = () => Object.assign(join("SUB a 1\r\n"), { room: 0 });
  const reasons = () => server.roster.closed.map(({ stop }) => stop.reason);
  return { server, clock, accept, join, stuckReader, reasons };
}

test("a publisher waits for the reader that is furthest behind", async () => {
  const { join, stuckReader, reasons } = await scene();
  const [slowest, slow] = [stuckReader(), stuckReader()];
  const publisher = join(MESSAGE.repeat(100));
  assert(publisher.isPaused);
  for (let round = 0; round < 1100; round++) {
    await slowest.read(100);
    await slow.read(300);
  }
  assert.deepEqual([slowest.messageCount, slow.messageCount, publisher.isPaused, reasons()], [
    100,
    100,
    false,
    [],
  ]);
});

test("input that is held outlives the publisher's connection", async () => {
  const { join, stuckReader, reasons } = await scene();
  const reader = stuckReader();
  const publisher = join(MESSAGE.repeat(50));
  publisher.send(MESSAGE.repeat(5));
  publisher.handler.onClose();
  for (let round = 0; round < 20; round++) await reader.read(5000);
  assert.deepEqual([reader.messageCount, reasons()], [55, ["Client Closed"]]);
});

test("a publisher is not held for long by a reader that has stopped", async () => {
  const { clock, join, stuckReader, reasons } = await scene();
  const reader = stuckReader();
  const publisher = join(`${MESSAGE.repeat(50)}PING\r\n`);
  clock.advance(1000);
  await settle();
  assert(reader.isClosed && !publisher.isPaused && publisher.output.endsWith("PONG\r\n"));
  assert.deepEqual(reasons(), ["Slow Consumer (Pending Bytes)"]);
});

test("a pause of the server's own does not count against a reader", async () => {
  const { clock, join, stuckReader, reasons } = await scene();
  const reader = stuckReader();
  join(MESSAGE.repeat(50));
  clock.standStill(1500);
  clock.advance(0);
  await settle();
  for (let round = 0; round < 20; round++) await reader.read(5000);
  assert.deepEqual([reader.messageCount, reasons()], [50, []]);
});

test("when a publisher cannot be paused, the reader that holds it up gives way", async () => {
  const { join, stuckReader, reasons } = await scene();
  const reader = stuckReader();
  const publisher = join(MESSAGE.repeat(50));
  const batch = MESSAGE.repeat(1000);
  for (let sent = batch.length; sent <= MAX_HELD_BYTES; sent += batch.length) publisher.send(batch);
  assert(!reader.isClosed && publisher.isPaused);
  publisher.send(`${batch}PING\r\n`);
  await settle();
  assert(!publisher.isPaused && publisher.output.endsWith("PONG\r\n"));
  assert.deepEqual(reasons(), ["Slow Consumer (Pending Bytes)"]);
});

test("input that is held for another reason has the same limit", async () => {
  const { join, reasons } = await scene();
  const client = join(connectLine());
  client.send("x".repeat(MAX_HELD_BYTES));
  assert.deepEqual(reasons(), []);
  client.send("x");
  assert.deepEqual(reasons(), ["Read Error"]);
});

test("with no_fast_producer_stall, a reader that is behind misses messages instead", async () => {
  const { join, stuckReader, reasons } = await scene({ no_fast_producer_stall: true });
  const reader = stuckReader();
  assert(!join(MESSAGE.repeat(50)).isPaused);
  await reader.read(Infinity);
  assert.deepEqual([reader.messageCount, reasons()], [15, []]);
});

for (const [write_timeout, survives] of [["close", false], ["retry", true]]) {
  test(`write_timeout ${write_timeout} decides the fate of a reader that misses the deadline`, async () => {
    const { clock, join, stuckReader, reasons } = await scene({ write_deadline: "10s", write_timeout });
    const reader = stuckReader();
    join(MESSAGE);
    clock.advance(9999);
    await reader.read(10);
    assert(!reader.isClosed);
    clock.advance(1);
    assert.equal(reader.isClosed, !survives);
    clock.advance(10_000);
    assert.deepEqual(reasons(), ["Slow Consumer (Write Deadline)"]);
  });
}

test("a client that pings and never reads is dropped at max_pending", async () => {
  const { stuckReader, reasons } = await scene();
  stuckReader().send("PING\r\n".repeat(4000));
  assert.deepEqual(reasons(), ["Slow Consumer (Pending Bytes)"]);
});

test("an exception ends the connection that caused it, and no other", async () => {
  const { server, join, reasons } = await scene();
  server.accounts.get("$G").subscribe(new InternalSubscription("bug", {}, () => assert.fail("a bug")));
  const reader = join("SUB a 1\r\n");
  assert(join(MESSAGE + pub("bug") + MESSAGE).isClosed);
  join(MESSAGE);
  assert.deepEqual([reader.messageCount, reasons()], [2, ["Internal Error"]]);
});

test("a stopped server leaves no timer behind", async () => {
  const { server, clock, join, stuckReader } = await scene();
  stuckReader();
  join(MESSAGE.repeat(50));
  const stopped = server.stop();
  await settle();
  clock.advance(2000);
  await stopped;
  assert.equal(clock.timerCount, 0);
});

test("others get a turn between a client's CONNECTs", async () => {
  const { join, clock } = await scene();
  const client = join();
  client.send(`${connectLine().repeat(3)}PING\r\n`);
  assert(client.isPaused && !client.output.includes("PONG"));
  clock.advance(0);
  assert(!client.isPaused && client.output.includes("PONG"));
});

test("a reload does not start the time to authenticate for a connection that is still opening", async () => {
  const settings = { proxy_protocol: true, authorization: { token: "t", timeout: 1 } };
  const { server, clock, accept, reasons } = await scene(settings);
  accept(new Peer());
  await server.reload(optionsFromObject({ max_payload: 1000, max_pending: 20_000, ...settings }), () => {});
  clock.advance(2000);
  assert.deepEqual([server.roster.open.size, reasons()], [1, []]);
});
