import { decodeText, encodeText } from "./text.ts";

const NO_BYTES: Uint8Array = new Uint8Array(0);
const NO_WORDS: DataView = wordsOf(NO_BYTES);
/** Up to this size, moving words in a loop beats making a `subarray` for `set`. */
const MAX_LOOP_COPY_BYTES = 160;

/** A view of the same memory, for reading and writing several bytes at a time. */
export function wordsOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/**
 * A movable window on someone else's bytes. The message path re-aims a few spans instead of allocating, so
 * a span that is passed to you is good only until you return: copy what you keep.
 */
export class Span {
  bytes: Uint8Array = NO_BYTES;
  words: DataView = NO_WORDS;
  start = 0;
  end = 0;

  static of(content: Uint8Array | string): Span {
    const bytes = typeof content === "string" ? encodeText(content) : content;
    return new Span().aim(bytes, wordsOf(bytes), 0, bytes.length);
  }

  get length(): number {
    return this.end - this.start;
  }

  aim(bytes: Uint8Array, words: DataView, start: number, end: number): this {
    // Storing a reference costs a write barrier, and most calls stay within one buffer.
    if (this.words !== words) {
      this.bytes = bytes;
      this.words = words;
    }
    this.start = start;
    this.end = end;
    return this;
  }

  aimAt(other: Span): this {
    return this.aim(other.bytes, other.words, other.start, other.end);
  }

  clear(): this {
    this.start = this.end = 0;
    return this;
  }

  /** Copies the content to `at`, where there must be room, and returns the position after it. */
  copyTo(bytes: Uint8Array, words: DataView, at: number): number {
    const { start, end } = this;
    const length = end - start;
    if (length > MAX_LOOP_COPY_BYTES) {
      bytes.set(this.bytes.subarray(start, end), at);
    } else if (length >= 4) {
      const source = this.words;
      const last = length - 4;
      for (let offset = 0; offset < last; offset += 4) {
        words.setInt32(at + offset, source.getInt32(start + offset, true), true);
      }
      words.setInt32(at + last, source.getInt32(start + last, true), true);
    } else {
      for (let offset = 0; offset < length; offset++) bytes[at + offset] = this.bytes[start + offset];
    }
    return at + length;
  }

  startsWith(prefix: Uint8Array): boolean {
    if (prefix.length > this.length) return false;
    for (let offset = 0; offset < prefix.length; offset++) {
      if (this.bytes[this.start + offset] !== prefix[offset]) return false;
    }
    return true;
  }

  equals(bytes: Uint8Array): boolean {
    return bytes.length === this.length && this.startsWith(bytes);
  }

  /** The content itself, not a copy. */
  view(): Uint8Array {
    return this.bytes.subarray(this.start, this.end);
  }

  copy(): Uint8Array {
    return new Uint8Array(this.view());
  }

  toString(): string {
    return decodeText(this.bytes, this.start, this.end);
  }
}
