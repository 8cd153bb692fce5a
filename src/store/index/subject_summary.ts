import { lastAtMost } from "../bytes.ts";
import { type HashColumn, isWanted, type WantedHashes } from "./hash_column.ts";

const MAX_LISTED_SUBJECTS = 512;
const BLOOM_PROBES = 4;
const MAX_SUBJECTS_PER_WORD = 3.3;
/** A Bloom filter is halved while no more than this share of its bits is set. */
const MAX_HALVED_DENSITY = 0.17;
/** With more hashes than this, one is all but sure to pass a Bloom filter. */
const MAX_PROBED_HASHES = 1024;

/** Pairs of a hash and its count. It is shared, because a summary is made in one go. */
const tally = new Int32Array(MAX_LISTED_SUBJECTS * 8);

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

  static of(column: HashColumn): SubjectSummary {
    const list = listOf(column);
    return new SubjectSummary(list !== undefined, list ?? bloomFilterOf(column));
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
    return (this.words[hash & this.words.length - 1] & bits) === bits;
  }
}

function listOf({ hashes, length }: HashColumn): Int32Array | undefined {
  const mask = tally.length - 1;
  const used: number[] = [];
  tally.fill(0);
  for (let slot = 0; slot < length; slot++) {
    const hash = hashes[slot];
    let at = hash << 1 & mask;
    while (tally[at + 1] !== 0 && tally[at] !== hash) at = at + 2 & mask;
    tally[at] = hash;
    if (tally[at + 1]++ === 0 && used.push(at) > MAX_LISTED_SUBJECTS) return undefined;
  }
  const words = new Int32Array(used.length * 2);
  used.sort((a, b) => tally[a] - tally[b]).forEach((at, index) => {
    words[index] = tally[at];
    words[used.length + index] = tally[at + 1];
  });
  return words;
}

/** It is sized as if no subject came twice, and then folded to fit those that there are. */
function bloomFilterOf({ hashes, length }: HashColumn): Int32Array {
  let size = 1 << 32 - Math.clz32(length / MAX_SUBJECTS_PER_WORD);
  const words = new Int32Array(size);
  for (let slot = 0; slot < length; slot++) words[hashes[slot] & size - 1] |= bitsOf(hashes[slot]);
  while (size > 1 && densityOf(words.subarray(0, Math.min(size, 256))) <= MAX_HALVED_DENSITY) {
    size >>= 1;
    for (let at = 0; at < size; at++) words[at] |= words[size + at];
  }
  return size === words.length ? words : words.slice(0, size);
}

function densityOf(words: Int32Array): number {
  let count = 0;
  for (let word of words) for (; word !== 0; word &= word - 1) count++;
  return count / (words.length * 32);
}

/** All of a hash's bits are in one word, so that a probe costs one cache miss. */
function bitsOf(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1);
  let bits = 0;
  for (let probe = 0; probe < BLOOM_PROBES; probe++) bits |= 1 << (mixed >>> 27 - probe * 5);
  return bits;
}
