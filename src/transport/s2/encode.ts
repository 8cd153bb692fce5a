import { wordsOf } from "../../base/span.ts";
import { endOfMatch, MIN_MATCH_BYTES, putCopies, putCopy, putLiteral, putRepeat, putVarint } from "./tags.ts";

const MAX_TABLE_BITS = 14;
/** A copy from farther back than two bytes can say must be this long to pay for itself. */
const MIN_FAR_MATCH_BYTES = 8;

/** By a hash of four bytes, where they were last seen. */
const lastSeen = new Int32Array(1 << MAX_TABLE_BITS);

export function maxEncodedLength(inputBytes: number): number {
  return inputBytes + Math.ceil(inputBytes / 32) + 16;
}

export function encodeBlock(input: Uint8Array): Uint8Array {
  const output = new Uint8Array(maxEncodedLength(input.length));
  return output.subarray(0, encodeBlockInto(input, output));
}

/**
 * Greedy, with one candidate for each place. `output` needs `maxEncodedLength`. Returns the length used. Without
 * repeats, a Snappy decoder can read it.
 */
export function encodeBlockInto(input: Uint8Array, output: Uint8Array, usesRepeats = true): number {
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
    if (!usesRepeats) to = putCopies(output, to, offset, length);
    else to = offset === lastOffset ? putRepeat(output, to, length) : putCopy(output, to, offset, length);
    lastOffset = offset;
    at = literalStart = matchEnd;
  }
  return putLiteral(output, to, input, literalStart, end);
}
