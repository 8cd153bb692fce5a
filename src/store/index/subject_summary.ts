import { lastAtMost } from "../bytes.ts";
import { type HashColumn, isWanted, type WantedHashes } from "./hash_column.ts";

const MAX_LISTED_SUBJECTS = 512;
const BLOOM_BITS_PER_SUBJECT = 16;
const BLOOM_PROBES = 5;
/** With more hashes than this, one is all but sure to pass a Bloom filter. */
const MAX_PROBED_HASHES = 1024;

/** Pairs of a hash and its count. It is shared, because a summary is made in one go. */
let tally = new Int32Array(0);

/**
 * Which subjects a full segment holds, removed messages included: their hashes and counts if they are few,
 * and otherwise a Bloom filter.
 */
export class SubjectSummary {
  readonly isList: boolean;
  /** The rising hashes and then their counts, or the filter's bits. */
  readonly words: Int32Array;

  constructor(isList: boolean, words: Int32Array) {
    this.isList = isList;
    this.words = words;
  }

  static of({ hashes, length }: HashColumn): SubjectSummary {
    const mask = (4 << 32 - Math.clz32(length)) - 1;
    if (tally.length <= mask) tally = new Int32Array(mask + 1);
    const used: number[] = [];
    for (let slot = 0; slot < length; slot++) {
      const hash = hashes[slot];
      let at = hash << 1 & mask;
      while (tally[at + 1] !== 0 && tally[at] !== hash) at = at + 2 & mask;
      tally[at] = hash;
      if (tally[at + 1]++ === 0) used.push(at);
    }
    const isList = used.length <= MAX_LISTED_SUBJECTS;
    const summary = new SubjectSummary(isList, isList ? listOf(used) : bloomFilterOf(used));
    for (const at of used) tally[at + 1] = 0;
    return summary;
  }

  mayHold(wanted: WantedHashes): boolean {
    if (this.isList) return this.count(wanted) > 0;
    if (typeof wanted === "number") return this.#passes(wanted);
    if (wanted.size > MAX_PROBED_HASHES) return true;
    for (const hash of wanted) if (this.#passes(hash)) return true;
    return false;
  }

  /** Only for a list. */
  count(wanted: WantedHashes): number {
    const { words } = this;
    const listed = words.length >> 1;
    if (typeof wanted === "number") {
      const at = lastAtMost(words, listed, wanted);
      return at >= 0 && words[at] === wanted ? words[listed + at] : 0;
    }
    let count = 0;
    for (let at = 0; at < listed; at++) if (isWanted(wanted, words[at])) count += words[listed + at];
    return count;
  }

  #passes(hash: number): boolean {
    const bits = bitsOf(hash);
    return (this.words[wordOf(hash, this.words.length)] & bits) === bits;
  }
}

function listOf(used: number[]): Int32Array {
  const words = new Int32Array(used.length * 2);
  used.sort((a, b) => tally[a] - tally[b]).forEach((at, index) => {
    words[index] = tally[at];
    words[used.length + index] = tally[at + 1];
  });
  return words;
}

function bloomFilterOf(used: readonly number[]): Int32Array {
  const words = new Int32Array(Math.ceil(used.length * BLOOM_BITS_PER_SUBJECT / 32));
  for (const at of used) words[wordOf(tally[at], words.length)] |= bitsOf(tally[at]);
  return words;
}

// All of a hash's bits are in one word, so that a probe costs one cache miss.
function wordOf(hash: number, words: number): number {
  return (hash >>> 1) % words;
}

function bitsOf(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1);
  let bits = 0;
  for (let probe = 0; probe < BLOOM_PROBES; probe++) bits |= 1 << (mixed >>> 27 - probe * 5);
  return bits;
}
