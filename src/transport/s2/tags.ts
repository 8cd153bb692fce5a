// What the encoders share: measuring a match, and writing each element of a block. Each returns where it ends.

import { COPY_1, COPY_2, COPY_4, LITERAL, MAX_LOOP_BYTES } from "./decode.ts";

export const MIN_MATCH_BYTES = 4;
const MAX_REPEAT_BYTES = 1 << 24;

export function endOfMatch(input: Uint8Array, words: DataView, start: number, offset: number): number {
  let at = start + MIN_MATCH_BYTES;
  while (at + 4 <= input.length && words.getInt32(at, true) === words.getInt32(at - offset, true)) at += 4;
  while (at < input.length && input[at] === input[at - offset]) at++;
  return at;
}

export function putVarint(output: Uint8Array, value: number): number {
  let to = 0;
  for (; value >= 0x80; value >>>= 7) output[to++] = value | 0x80;
  output[to] = value;
  return to + 1;
}

function putLittleEndian(output: Uint8Array, to: number, value: number, count: number): number {
  for (let index = 0; index < count; index++) output[to + index] = value >>> index * 8;
  return to + count;
}

export function putLiteral(
  output: Uint8Array,
  to: number,
  input: Uint8Array,
  start: number,
  end: number,
): number {
  const length = end - start;
  if (length === 0) return to;
  const count = length <= 60 ? 0 : 39 - Math.clz32(length - 1) >> 3;
  output[to] = (count === 0 ? length - 1 : 59 + count) << 2 | LITERAL;
  to = putLittleEndian(output, to + 1, length - 1, count);
  if (length > MAX_LOOP_BYTES) output.set(input.subarray(start, end), to);
  else for (let at = 0; at < length; at++) output[to + at] = input[start + at];
  return to + length;
}

export function putCopy(output: Uint8Array, to: number, offset: number, length: number): number {
  if (length < 12 && offset < 2048) {
    output[to] = offset >> 8 << 5 | length - 4 << 2 | COPY_1;
    output[to + 1] = offset;
    return to + 2;
  }
  const first = length <= 64 ? length : 64 - MIN_MATCH_BYTES;
  output[to] = first - 1 << 2 | (offset > 0xffff ? COPY_4 : COPY_2);
  to = putLittleEndian(output, to + 1, offset, offset > 0xffff ? 4 : 2);
  return first === length ? to : putRepeat(output, to, length - first);
}

/** As `putCopy`, but with no repeat. */
export function putCopies(output: Uint8Array, to: number, offset: number, length: number): number {
  for (; length > 64; length -= 64 - MIN_MATCH_BYTES) to = putCopy(output, to, offset, 64 - MIN_MATCH_BYTES);
  return putCopy(output, to, offset, length);
}

export function putRepeat(output: Uint8Array, to: number, length: number): number {
  if (length > MAX_REPEAT_BYTES + MIN_MATCH_BYTES) {
    return putRepeat(output, putRepeat(output, to, MAX_REPEAT_BYTES), length - MAX_REPEAT_BYTES);
  }
  const count = length <= 8 ? 0 : length < 264 ? 1 : length < 65796 ? 2 : 3;
  output[to] = (count === 0 ? length - 4 : 4 + count) << 2 | COPY_1;
  output[to + 1] = 0;
  return putLittleEndian(output, to + 2, length - (count === 1 ? 8 : count === 2 ? 260 : 65540), count);
}
