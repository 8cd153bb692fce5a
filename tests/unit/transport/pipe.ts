import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { VirtualClock } from "../../sim/clock.ts";
import { SeededRandom } from "../../sim/random.ts";

/** The stream below the one under test. It takes writes as unevenly as the contract allows. */
export class Pipe {
  remote = { host: "peer", port: 1 };
  clock = new VirtualClock();
  isPaused = false;
  isClosed = false;
  /** While this is set, it takes nothing. `release` ends that. */
  isStuck = false;
  #written = [];
  #isShort = false;

  constructor(seed = 1) {
    this.random = new SeededRandom(seed);
  }

  get written() {
    return Buffer.concat(this.#written);
  }

  start(handler) {
    this.handler = handler;
  }

  write(bytes, start, end) {
    assert(!this.#isShort, "a write followed a short one");
    if (this.isClosed) return 0;
    const take = (from) => {
      const count = this.isStuck ? 0 : this.random.pick([0, end - from, this.random.below(end - from + 1)]);
      this.#written.push(Buffer.from(bytes.subarray(from, from + count)));
      return count;
    };
    const taken = take(start);
    this.#isShort = taken < end - start;
    if (!this.#isShort || this.isStuck) return taken;
    this.clock.soon(() => {
      this.#isShort = false;
      if (!this.isClosed) this.handler.onWritable(take(start + taken));
    });
    return taken;
  }

  release() {
    this.isStuck = this.#isShort = false;
    this.handler.onWritable(0);
  }

  pause() {
    this.isPaused = true;
  }

  resume() {
    this.isPaused = false;
  }

  close() {
    this.isClosed = true;
  }

  /** Delivers the bytes in chunks of at most that size, from a buffer that it then spoils. */
  async feed(bytes, maxChunkBytes = this.random.pick([3, 50, 5000, 1e6]) + (bytes.length >> 8)) {
    for (let at = 0; at < bytes.length && !this.isClosed;) {
      while (this.isPaused && !this.isClosed) await this.sleep(1);
      const chunk = new Uint8Array(bytes.subarray(at, at += 1 + this.random.below(maxChunkBytes)));
      if (!this.isClosed) this.handler.onData(chunk);
      chunk.fill(0xee);
    }
    await this.sleep(1);
  }

  sleep(millis) {
    return this.clock.until(new Promise((resolve) => this.clock.after(millis, resolve)));
  }
}

/** The handler above the stream under test, with a queue of output as a connection has. */
export class User {
  /** Undefined while the stream is open. */
  end = undefined;
  queued = Buffer.alloc(0);
  onChunk = () => {};
  #received = [];
  #isBlocked = false;

  constructor(stream) {
    (this.stream = stream).start(this);
  }

  get received() {
    return Buffer.concat(this.#received);
  }

  send(bytes) {
    this.queued = Buffer.concat([this.queued, bytes]);
    if (!this.#isBlocked) this.onWritable(0);
  }

  onWritable(taken) {
    const rest = this.queued.subarray(taken);
    this.queued = rest.subarray(rest.length > 0 ? this.stream.write(rest, 0, rest.length) : 0);
    this.#isBlocked = this.queued.length > 0;
  }

  onData(bytes) {
    assert.equal(this.end, undefined, "data followed the end");
    this.#received.push(Buffer.from(bytes));
    this.onChunk(bytes);
  }

  onClose(error) {
    assert.equal(this.end, undefined, "it ended twice");
    this.end = { error };
  }
}

/** Noise with repeats in it, as messages are. */
export function sample(random, length) {
  const bytes = Buffer.alloc(length);
  for (let at = 0; at < length;) {
    const end = Math.min(length, at + 1 + random.below(random.pick([8, 80, 3000])));
    const offset = at > 0 && random.chance(0.7) ? 1 + random.below(Math.min(at, random.pick([4, 1e5]))) : 0;
    for (; at < end; at++) bytes[at] = offset > 0 ? bytes[at - offset] : random.below(256);
  }
  return bytes;
}

/** `deepEqual` would take minutes to describe a difference. */
export function assertSame(actual, expected, what) {
  assert(
    Buffer.compare(actual, expected) === 0,
    `${what}: ${actual.length} bytes differ from ${expected.length}`,
  );
}
