import { wordsOf } from "../base/span.ts";
import type { Clock, Timer } from "../runtime/clock.ts";

export const SMALL_BLOCK_BYTES = 2 * 1024;
export const LARGE_BLOCK_BYTES = 64 * 1024;
const MAX_SPARE_BLOCKS = 2048;
const TRIM_INTERVAL_MILLIS = 5000;

/** A piece of a connection's output. The bytes from `start` to `end` are yet to be written. */
export class Block {
  readonly bytes: Uint8Array;
  readonly words: DataView;
  start = 0;
  end = 0;
  next: Block | undefined = undefined;

  constructor(size: number) {
    this.bytes = new Uint8Array(size);
    this.words = wordsOf(this.bytes);
  }

  get room(): number {
    return this.bytes.length - this.end;
  }
}

class Shelf {
  readonly blocks: Block[] = [];
  /** The fewest blocks on the shelf since the last trim: so many were never needed. */
  lowWater = 0;

  take(): Block | undefined {
    const block = this.blocks.pop();
    if (this.blocks.length < this.lowWater) this.lowWater = this.blocks.length;
    return block;
  }

  trim(): void {
    this.blocks.splice(0, this.lowWater);
    this.lowWater = this.blocks.length;
  }
}

/** Output buffers, shared by all connections. Spare ones are let go after some seconds without use. */
export class BlockPool {
  readonly #clock: Clock;
  readonly #small = new Shelf();
  readonly #large = new Shelf();
  #trimTimer: Timer | undefined;
  #isClosed = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** An empty block of at least that size. */
  take(bytes: number): Block {
    if (bytes <= SMALL_BLOCK_BYTES) return this.#small.take() ?? new Block(SMALL_BLOCK_BYTES);
    if (bytes <= LARGE_BLOCK_BYTES) return this.#large.take() ?? new Block(LARGE_BLOCK_BYTES);
    return new Block(bytes);
  }

  give(block: Block): void {
    const size = block.bytes.length;
    const shelf = size === SMALL_BLOCK_BYTES ? this.#small : this.#large;
    if (size > LARGE_BLOCK_BYTES || shelf.blocks.length === MAX_SPARE_BLOCKS || this.#isClosed) return;
    block.start = block.end = 0;
    block.next = undefined;
    shelf.blocks.push(block);
    if (this.#trimTimer === undefined) this.#trimLater();
  }

  close(): void {
    this.#isClosed = true;
    this.#trimTimer?.cancel();
  }

  #trimLater(): void {
    this.#trimTimer = this.#clock.after(TRIM_INTERVAL_MILLIS, () => {
      this.#trimTimer = undefined;
      this.#small.trim();
      this.#large.trim();
      if (this.#small.blocks.length + this.#large.blocks.length > 0) this.#trimLater();
    });
  }
}
