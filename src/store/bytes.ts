import { wordsOf } from "../base/span.ts";
import type { RandomSource } from "../runtime/runtime.ts";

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

export function randomInt32(random: RandomSource): number {
  const bytes = new Uint8Array(4);
  random.fill(bytes);
  return wordsOf(bytes).getInt32(0, true);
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
