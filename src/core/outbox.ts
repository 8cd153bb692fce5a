import { CRLF } from "../base/ascii.ts";
import type { Span } from "../base/span.ts";
import { END_OF_PAYLOAD } from "../protocol/encoder.ts";
import type { Message } from "../protocol/message.ts";
import type { ByteStream } from "../runtime/network.ts";
import { Block, type BlockPool, LARGE_BLOCK_BYTES, SMALL_BLOCK_BYTES } from "./block_pool.ts";
import type { Turn, TurnJob } from "./turn.ts";

/** Stands in for the tail of an empty queue: it has no room, so the hot path needs one test, not two. */
const NO_BLOCK = new Block(0);

/** Up to this size a message is kept in one block. A larger one may be split, so as to waste no room. */
const MAX_CONTIGUOUS_BYTES = 16 * 1024;
/** With what a small block holds already, this still fits a block of the pool. */
const MAX_APPENDED_BYTES = LARGE_BLOCK_BYTES - SMALL_BLOCK_BYTES;

export interface OutboxOwner {
  /** The stream took less than it was offered. */
  onBlocked(): void;
}

/** The bytes that a connection has yet to write. They go out at the end of the turn, or as blocks fill. */
export class Outbox implements TurnJob {
  pendingBytes = 0;
  writtenBytes = 0;
  /** Whether the stream has yet to say that it is writable again. */
  isBlocked = false;
  readonly #stream: Pick<ByteStream, "write">;
  readonly #owner: OutboxOwner;
  readonly #pool: BlockPool;
  readonly #turn: Turn;
  #head: Block | undefined = undefined;
  #tail: Block = NO_BLOCK;
  #isDeferred = false;

  constructor(stream: Pick<ByteStream, "write">, owner: OutboxOwner, pool: BlockPool, turn: Turn) {
    this.#stream = stream;
    this.#owner = owner;
    this.#pool = pool;
    this.#turn = turn;
  }

  /** A block with room for that many bytes at its `end`. Write there, then `commit`. */
  reserve(bytes: number): Block {
    return this.#tail.room >= bytes ? this.#tail : this.#extend(bytes);
  }

  commit(block: Block, end: number): void {
    this.pendingBytes += end - block.end;
    block.end = end;
  }

  /** A block with room for a message's line at its `end`. Write that, then `commitMessage`. */
  reserveMessage(lineBytes: number, bodyBytes: number): Block {
    return this.reserve(lineBytes + (bodyBytes <= MAX_CONTIGUOUS_BYTES ? bodyBytes + 2 : 0));
  }

  /** Adds the body after the line, which ends at `at`. `headerBytes` is 0 to leave the header out. */
  commitMessage(block: Block, at: number, { header, payload }: Message, headerBytes: number): void {
    if (headerBytes + payload.length > MAX_CONTIGUOUS_BYTES) {
      this.commit(block, at);
      if (headerBytes > 0) this.append(header);
      this.append(payload);
      return this.append(END_OF_PAYLOAD);
    }
    const { bytes, words } = block;
    if (headerBytes > 0) at = header.copyTo(bytes, words, at);
    at = payload.copyTo(bytes, words, at);
    words.setUint16(at, CRLF, true);
    this.commit(block, at + 2);
  }

  /** Queues bytes of any length. */
  append({ bytes, start, end }: Span): void {
    while (start < end) {
      const block = this.#tail.room > 0
        ? this.#tail
        : this.#extend(Math.min(end - start, MAX_APPENDED_BYTES));
      const count = Math.min(end - start, block.room);
      block.bytes.set(bytes.subarray(start, start + count), block.end);
      this.commit(block, block.end + count);
      start += count;
    }
  }

  finishTurn(): void {
    this.#isDeferred = false;
    this.flush();
  }

  /** Writes until the queue is empty or the stream is full. */
  flush(): void {
    while (this.#head !== undefined && !this.isBlocked) {
      const { bytes, start, end } = this.#head;
      const taken = this.#stream.write(bytes, start, end);
      this.#advance(taken);
      if (taken < end - start) {
        this.isBlocked = true;
        this.#owner.onBlocked();
      }
    }
  }

  /** Takes up the stream's `onWritable`. */
  unblock(taken: number): void {
    this.isBlocked = false;
    if (taken > 0) this.#advance(taken);
    this.flush();
  }

  /** The blocks do not return to the pool, because the stream may still be reading from the first. */
  discard(): void {
    this.#head = undefined;
    this.#tail = NO_BLOCK;
    this.pendingBytes = 0;
  }

  #advance(taken: number): void {
    const block = this.#head!;
    block.start += taken;
    this.pendingBytes -= taken;
    this.writtenBytes += taken;
    if (block.start < block.end) return;
    this.#head = block.next;
    if (this.#head === undefined) this.#tail = NO_BLOCK;
    this.#pool.give(block);
  }

  #extend(bytes: number): Block {
    if (!this.#isDeferred) {
      this.#isDeferred = true;
      this.#turn.deferWrite(this);
    }
    const full = this.#tail;
    if (full === NO_BLOCK) return this.#link(this.#pool.take(bytes));
    if (full.bytes.length >= LARGE_BLOCK_BYTES || this.isBlocked || full !== this.#head) {
      // Writing now lets the peer start, and lets the same block be filled again while it is in the cache.
      this.flush();
      this.#turn.noteFilled(full.bytes.length);
      return this.#link(this.#pool.take(Math.max(bytes, LARGE_BLOCK_BYTES)));
    }
    // Moving up to a large block costs far less than a write of the small one would.
    const large = this.#pool.take(Math.max(full.end + bytes, LARGE_BLOCK_BYTES));
    large.bytes.set(full.bytes.subarray(full.start, full.end));
    large.end = full.end - full.start;
    this.#pool.give(full);
    return this.#head = this.#tail = large;
  }

  #link(block: Block): Block {
    if (this.#head === undefined) this.#head = block;
    else this.#tail.next = block;
    return this.#tail = block;
  }
}
