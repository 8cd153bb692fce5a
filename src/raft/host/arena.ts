import { Buffer } from "node:buffer";

const MAX_BLOCK_BYTES = 256 * 1024;
const NO_BLOCK: ArrayBufferLike = new ArrayBuffer(0);

/**
 * Room for one group's entries, since a view costs far less than an array with a buffer of its own. Entries are
 * freed in the order that they came, so a block outlives them only briefly. Blocks grow with the traffic,
 * and those of full size are used again: the first touch of new memory costs many times what the copy does.
 */
export class Arena {
  #block = NO_BLOCK;
  #usedBytes = 0;
  /** Oldest first. No entry in one comes after its `lastIndex`, which the next `recycle` fills in. */
  #filled: { readonly block: ArrayBufferLike; lastIndex: number | undefined }[] = [];
  #spare: ArrayBufferLike[] = [];

  copy(bytes: Uint8Array): Uint8Array {
    const { length } = bytes;
    if (length > MAX_BLOCK_BYTES) return new Uint8Array(bytes);
    if (this.#usedBytes + length > this.#block.byteLength) {
      const size = Math.max(length, Math.min(MAX_BLOCK_BYTES, 2 * this.#block.byteLength));
      if (this.#block.byteLength === MAX_BLOCK_BYTES) {
        this.#filled.push({ block: this.#block, lastIndex: undefined });
      }
      this.#block = this.#spare.pop() ?? Buffer.allocUnsafeSlow(size).buffer;
      this.#usedBytes = 0;
    }
    const copy = new Uint8Array(this.#block, this.#usedBytes, length);
    this.#usedBytes += length;
    copy.set(bytes);
    return copy;
  }

  /** Only the entries after `baseIndex`, up to `lastIndex`, are still in use. */
  recycle(baseIndex: number, lastIndex: number): void {
    const filled = this.#filled;
    for (let at = filled.length - 1; at >= 0 && filled[at].lastIndex === undefined; at--) {
      filled[at].lastIndex = lastIndex;
    }
    let count = 0;
    while (count < filled.length && filled[count].lastIndex! <= baseIndex) count++;
    // Spares that the last round of traffic did not need are let go.
    if (count > 0) this.#spare = filled.splice(0, count).map(({ block }) => block);
  }

  /** For a group that has gone quiet. */
  release(): void {
    this.#filled.length = this.#spare.length = 0;
    this.#block = NO_BLOCK;
    this.#usedBytes = 0;
  }
}
