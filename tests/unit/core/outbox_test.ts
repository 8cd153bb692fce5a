import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import * as fc from "fast-check";
import { Span } from "../../../src/base/span.ts";
import { BlockPool } from "../../../src/core/block_pool.ts";
import { Outbox } from "../../../src/core/outbox.ts";
import { Turn } from "../../../src/core/turn.ts";
import { ManualClock } from "./manual_clock.ts";

const PATTERN = Buffer.alloc(200_000, Uint8Array.from({ length: 251 }, (_, n) => n));

/** A stream that takes what its quotas allow, and goes on reading from a short write, as Deno's does. */
class Peer {
  queued = [];
  sent = [];
  writes = 0;
  rest = undefined;

  constructor(pool, turn, quotas = [Infinity]) {
    this.quotas = quotas;
    this.outbox = new Outbox(this, { onBlocked() {} }, pool, turn);
  }

  write(bytes, start, end) {
    assert(this.rest === undefined, "a write before onWritable");
    const taken = Math.min(end - start, this.quotas[this.writes++ % this.quotas.length]);
    this.sent.push(Buffer.from(bytes.subarray(start, start + taken)));
    if (start + taken < end) this.rest = bytes.subarray(start + taken, end);
    return taken;
  }

  drain(limit) {
    if (this.rest === undefined) return;
    const taken = Buffer.from(this.rest.subarray(0, limit));
    this.sent.push(taken);
    this.rest = undefined;
    this.outbox.unblock(taken.length);
  }

  append(bytes) {
    this.queued.push(bytes);
    this.outbox.append(Span.of(bytes));
  }

  reserve(bytes) {
    this.queued.push(bytes);
    const block = this.outbox.reserve(bytes.length + 9);
    block.bytes.set(bytes, block.end);
    this.outbox.commit(block, block.end + bytes.length);
  }
}

function services() {
  const clock = new ManualClock();
  return { clock, pool: new BlockPool(clock), turn: new Turn(clock, { error: assert.fail }) };
}

const sizeOf = (chunks) => chunks.reduce((sum, { length }) => sum + length, 0);

test("outboxes that share a pool each send their own bytes in order, however the writes are cut", async () => {
  const size = fc.oneof(...[20, 3000, 150_000].map((max) => fc.integer({ min: 1, max })));
  const quotas = fc.array(fc.oneof(size, fc.constantFrom(0, Infinity)), { minLength: 1 });
  const step = fc.tuple(fc.nat(1), fc.constantFrom("append", "reserve", "drain", "end turn"), size);
  await fc.assert(
    fc.property(quotas, quotas, fc.array(step, { maxLength: 60, size: "max" }), (first, second, steps) => {
      const { pool, turn } = services();
      const peers = [new Peer(pool, turn, first), new Peer(pool, turn, second)];
      steps.forEach(([who, action, size], n) => {
        const peer = peers[who];
        if (action === "end turn") turn.end();
        else peer[action](action === "drain" ? size - 1 : PATTERN.subarray(n, n + size));
        assert.equal(peer.outbox.pendingBytes, sizeOf(peer.queued) - sizeOf(peer.sent));
      });
      turn.end();
      for (const peer of peers) {
        while (peer.rest !== undefined) peer.drain(Infinity);
        assert(Buffer.concat(peer.sent).equals(Buffer.concat(peer.queued)));
      }
    }),
    { seed: 3, numRuns: 300 },
  );
});

test("a turn's small messages go out in one write, at its end", () => {
  const { pool, turn } = services();
  const peer = new Peer(pool, turn);
  turn.begin();
  for (let count = 0; count < 500; count++) peer.reserve(PATTERN.subarray(0, 100));
  assert.equal(peer.writes, 0);
  turn.end();
  assert.deepEqual([peer.writes, sizeOf(peer.sent)], [1, 50_000]);
});

test("the pool reuses a block, and lets it go after a time without use", () => {
  const { pool, clock } = services();
  const block = pool.take(1);
  pool.give(block);
  assert(pool.take(1) === block);
  pool.give(block);
  clock.advance(60_000);
  assert(pool.take(1) !== block);
  assert.equal(clock.timerCount, 0);
});
