import { wordsOf } from "../../base/span.ts";
import { endOfMatch, MIN_MATCH_BYTES, putCopy, putLiteral, putRepeat, putVarint } from "./tags.ts";

export const MAX_CHAINED_BYTES = 64 * 1024;
const MAX_TABLE_BITS = 15;
const NEAR_BYTES = 2048;
/** A longer match is taken without a search for a better one. */
const GOOD_MATCH_BYTES = 128;

/** By a hash of four bytes, where they were last seen; and by place, where they were seen before that. */
const lastSeen = new Uint16Array(1 << MAX_TABLE_BITS);
const seenBefore = new Uint16Array(MAX_CHAINED_BYTES);

/**
 * Slower and tighter than `encodeBlockInto`: it tries up to `depth` candidates for each place, and puts a match off
 * if the next byte begins a longer one. `output` needs `maxEncodedLength`. Returns the length used.
 */
export function encodeBlockChained(input: Uint8Array, output: Uint8Array, depth: number): number {
  const words = wordsOf(input);
  const end = input.length;
  const tableBits = Math.min(MAX_TABLE_BITS, 32 - Math.clz32(end | 0xff));
  lastSeen.fill(0, 0, 1 << tableBits);
  let to = putVarint(output, end);
  let literalStart = 0;
  let lastOffset = 0;
  let indexed = 1;
  let foundOffset = 0;

  /** Returns the length of the longest match, and sets `foundOffset`. */
  function search(at: number): number {
    if (at + MIN_MATCH_BYTES > end) return 0;
    for (indexed = Math.max(indexed, at - GOOD_MATCH_BYTES); indexed <= at; indexed++) {
      const cell = Math.imul(words.getInt32(indexed, true), 0x9e3779b1) >>> 32 - tableBits;
      seenBefore[indexed] = lastSeen[cell];
      lastSeen[cell] = indexed;
    }
    const word = words.getInt32(at, true);
    const lengthAt = (offset: number) =>
      words.getInt32(at - offset, true) === word ? endOfMatch(input, words, at, offset) - at : 0;
    let longest = lastOffset > 0 ? lengthAt(foundOffset = lastOffset) : 0;
    for (let tries = depth, place = at; tries > 0 && place > 0 && longest < GOOD_MATCH_BYTES; tries--) {
      place = seenBefore[place];
      const length = input[place + longest] === input[at + longest] ? lengthAt(at - place) : 0;
      // A farther copy takes a byte more to write.
      if (length <= longest + (longest > 0 && foundOffset < NEAR_BYTES && at - place >= NEAR_BYTES ? 1 : 0)) {
        continue;
      }
      longest = length;
      foundOffset = at - place;
    }
    return longest;
  }

  for (let at = 1; at + MIN_MATCH_BYTES <= end;) {
    let length = search(at);
    if (length === 0) {
      at += 1 + (at - literalStart >> 7);
      continue;
    }
    let offset = foundOffset;
    const next = length < GOOD_MATCH_BYTES ? search(at + 1) : 0;
    // Putting it off costs a byte, and a tag too unless a literal is open.
    if (next > length + (at > literalStart ? 1 : 7)) [at, length, offset] = [at + 1, next, foundOffset];
    for (; at > literalStart && at > offset && input[at - 1] === input[at - 1 - offset]; at--) length++;
    to = putLiteral(output, to, input, literalStart, at);
    to = offset === lastOffset ? putRepeat(output, to, length) : putCopy(output, to, offset, length);
    lastOffset = offset;
    at = literalStart = at + length;
  }
  return putLiteral(output, to, input, literalStart, end);
}
