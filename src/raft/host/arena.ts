import { Buffer } from "node:buffer";

const MAX_BLOCK_BYTES = 256 * 1024;
const NO_BLOCK: ArrayBufferLike = new ArrayBuffer(0);

/**
 * Room for one group's entries, since a view costs far less than an array with a buffer of its own. Entries are
 * freed in the order that they came, so a block outlives them only briefly. Blocks grow with the traffic.
 */
export class Arena {
  #block = NO_BLOCK;
  #usedBytes = 0;

  copy(bytes: Uint8Array): Uint8Array {
    const { length } = bytes;
    if (length > MAX_BLOCK_BYTES / 4) return new Uint8Array(bytes);
    if (this.#usedBytes + length > this.#block.byteLength) {
      const size = Math.max(length, Math.min(MAX_BLOCK_BYTES, 2 * this.#block.byteLength));
      this.#block = Buffer.allocUnsafeSlow(size).buffer;
      this.#usedBytes = 0;
    }
    const copy = new Uint8Array(this.#block, this.#usedBytes, length);
    this.#usedBytes += length;
    copy.set(bytes);
    return copy;
  }

  /** For a group that has gone quiet. */
  release(): void {
    this.#block = NO_BLOCK;
    this.#usedBytes = 0;
  }
}
