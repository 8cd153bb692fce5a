import { type Span, wordsOf } from "../base/span.ts";

const TWO_TO_32 = 2 ** 32;

export function getUint64(words: DataView, at: number): number {
  const low = words.getUint32(at, true);
  const high = words.getUint32(at + 4, true);
  return high === 0 ? low : high * TWO_TO_32 + low;
}

export function setUint64(words: DataView, at: number, value: number): void {
  words.setUint32(at, value >>> 0, true);
  words.setUint32(at + 4, value < TWO_TO_32 ? 0 : Math.floor(value / TWO_TO_32), true);
}

/** A copy that has room for at least `length` elements. */
export function grown(array: Int32Array, length: number): Int32Array {
  const larger = new Int32Array(Math.max(length, array.length * 2));
  larger.set(array);
  return larger;
}

/** The index of the last of `length` rising values that is at most `value`, or -1. */
export function lastAtMost(values: ArrayLike<number>, length: number, value: number): number {
  let low = 0;
  let high = length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Bytes that grow at the end. `bytes` and `words` are replaced when they do. */
export class ByteWriter {
  bytes: Uint8Array;
  words: DataView;
  length = 0;

  constructor(capacity: number) {
    this.bytes = new Uint8Array(capacity);
    this.words = wordsOf(this.bytes);
  }

  /** Adds `count` bytes of any content and returns where they start. */
  extend(count: number): number {
    const at = this.length;
    if (at + count > this.bytes.length) this.#grow(at + count);
    this.length = at + count;
    return at;
  }

  #grow(capacity: number): void {
    const larger = new Uint8Array(Math.max(capacity, this.bytes.length * 2));
    larger.set(this.view());
    this.bytes = larger;
    this.words = wordsOf(larger);
  }

  addSpan(span: Span): void {
    const at = this.extend(span.length);
    span.copyTo(this.bytes, this.words, at);
  }

  addBytes(bytes: Uint8Array): void {
    const at = this.extend(bytes.length);
    this.bytes.set(bytes, at);
  }

  view(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }
}
