import { wordsOf } from "../../base/span.ts";
import { COPY_1, COPY_2, COPY_4, LITERAL, MAX_LOOP_BYTES } from "./decode.ts";

const MAX_TABLE_BITS = 14;
const MIN_MATCH_BYTES = 4;
/** A copy from farther back than two bytes can say must be this long to pay for itself. */
const MIN_FAR_MATCH_BYTES = 8;
const MAX_REPEAT_BYTES = 1 << 24;

/** By a hash of four bytes, where they were last seen. */
const lastSeen = new Int32Array(1 << MAX_TABLE_BITS);

export function maxEncodedLength(inputBytes: number): number {
  return inputBytes + Math.ceil(inputBytes / 32) + 16;
}

export function encodeBlock(input: Uint8Array): Uint8Array {
  const output = new Uint8Array(maxEncodedLength(input.length));
  return output.subarray(0, encodeBlockInto(input, output));
}

/** Greedy, with one candidate for each place. `output` needs `maxEncodedLength`. Returns the length used. */
export function encodeBlockInto(input: Uint8Array, output: Uint8Array): number {
  const words = wordsOf(input);
  const end = input.length;
  const tableBits = Math.min(MAX_TABLE_BITS, 32 - Math.clz32(end | 0xff));
  lastSeen.fill(0, 0, 1 << tableBits);
  let to = putVarint(output, end);
  let literalStart = 0;
  let lastOffset = 0;
  for (let at = 1; at + MIN_MATCH_BYTES <= end;) {
    const word = words.getInt32(at, true);
    const cell = Math.imul(word, 0x9e3779b1) >>> 32 - tableBits;
    const repeats = lastOffset > 0 && words.getInt32(at - lastOffset, true) === word;
    const offset = repeats ? lastOffset : at - lastSeen[cell];
    lastSeen[cell] = at;
    const matchEnd = words.getInt32(at - offset, true) === word ? endOfMatch(input, words, at, offset) : at;
    if (matchEnd - at < (offset > 0xffff ? MIN_FAR_MATCH_BYTES : MIN_MATCH_BYTES)) {
      // The longer nothing has matched, the longer the stride: random bytes pass quickly.
      at += 1 + (at - literalStart >> 6);
      continue;
    }
    while (at > literalStart && at > offset && input[at - 1] === input[at - 1 - offset]) at--;
    to = putLiteral(output, to, input, literalStart, at);
    const length = matchEnd - at;
    to = offset === lastOffset ? putRepeat(output, to, length) : putCopy(output, to, offset, length);
    lastOffset = offset;
    at = literalStart = matchEnd;
  }
  return putLiteral(output, to, input, literalStart, end);
}

function endOfMatch(input: Uint8Array, words: DataView, start: number, offset: number): number {
  let at = start + MIN_MATCH_BYTES;
  while (at + 4 <= input.length && words.getInt32(at, true) === words.getInt32(at - offset, true)) at += 4;
  while (at < input.length && input[at] === input[at - offset]) at++;
  return at;
}

function putVarint(output: Uint8Array, value: number): number {
  let to = 0;
  for (; value >= 0x80; value >>>= 7) output[to++] = value | 0x80;
  output[to] = value;
  return to + 1;
}

function putLittleEndian(output: Uint8Array, to: number, value: number, count: number): number {
  for (let index = 0; index < count; index++) output[to + index] = value >>> index * 8;
  return to + count;
}

function putLiteral(output: Uint8Array, to: number, input: Uint8Array, start: number, end: number): number {
  const length = end - start;
  if (length === 0) return to;
  const count = length <= 60 ? 0 : 39 - Math.clz32(length - 1) >> 3;
  output[to] = (count === 0 ? length - 1 : 59 + count) << 2 | LITERAL;
  to = putLittleEndian(output, to + 1, length - 1, count);
  if (length > MAX_LOOP_BYTES) output.set(input.subarray(start, end), to);
  else for (let at = 0; at < length; at++) output[to + at] = input[start + at];
  return to + length;
}

function putCopy(output: Uint8Array, to: number, offset: number, length: number): number {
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

function putRepeat(output: Uint8Array, to: number, length: number): number {
  if (length > MAX_REPEAT_BYTES + MIN_MATCH_BYTES) {
    return putRepeat(output, putRepeat(output, to, MAX_REPEAT_BYTES), length - MAX_REPEAT_BYTES);
  }
  const count = length <= 8 ? 0 : length < 264 ? 1 : length < 65796 ? 2 : 3;
  output[to] = (count === 0 ? length - 4 : 4 + count) << 2 | COPY_1;
  output[to + 1] = 0;
  return putLittleEndian(output, to + 2, length - (count === 1 ? 8 : count === 2 ? 260 : 65540), count);
}
