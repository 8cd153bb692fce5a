// `index.db`. Removals by limits leave no trace in the blocks, so only this file knows of them.
import { wordsOf } from "../../base/span.ts";
import { HASH_BYTES, HighwayHash } from "./highway_hash.ts";
import { Malformed } from "./malformed.ts";
import { VarintReader } from "./varint.ts";

const MAGIC = 11;
const MAX_VERSION = 4;
const SET_MAGIC = 22;
/** The bytes of bits in a node of a set of sequences, by the set's version. */
const NODE_BITS_BYTES: Record<number, number | undefined> = { 1: 512, 2: 256 };

export type Range = readonly [first: number, last: number];

interface Block {
  readonly first: number;
  readonly last: number;
  readonly deleted: ReadonlyArray<{ readonly base: number; readonly bits: Uint8Array }>;
}

export interface StreamIndex {
  readonly messages: number;
  readonly lastSequence: number;
  readonly lastTimeNanos: bigint;
  readonly blocks: readonly Block[];
  /** Where the stream ended when this was written. */
  readonly lastBlock: number;
  readonly lastChecksum: Uint8Array;
}

/** The file without its checksum. It may still be encrypted. */
export function checkedIndex(streamName: string, file: Uint8Array): Uint8Array {
  const length = file.length - HASH_BYTES;
  const words = wordsOf(file);
  if (length < 0 || !HighwayHash.named(streamName).matches(words, length, words, length)) {
    throw new Malformed("it fails its checksum");
  }
  return file.subarray(0, length);
}

/** Undefined if its totals and its blocks disagree, in which case the reference does not trust it either. */
export function decodeIndex(bytes: Uint8Array): StreamIndex | undefined {
  const version = bytes[1];
  if (bytes[0] !== MAGIC || !(version >= 1 && version <= MAX_VERSION)) {
    throw new Malformed(`it is not an index of version 1 to ${MAX_VERSION}`);
  }
  const reader = new VarintReader(bytes, 2);
  const skip = (count: number) => {
    for (; count > 0; count--) reader.unsigned();
  };
  const messages = reader.unsigned();
  skip(3); // The bytes, and the first sequence with its time.
  const lastSequence = reader.number();
  const lastTimeNanos = reader.signed();
  for (let subjects = reader.number(); subjects > 0; subjects--) {
    reader.take(reader.number());
    skip(reader.unsigned() > 1n || version >= 4 ? 2 : 1); // Its first block, and perhaps its last.
  }
  const blocks: Block[] = [];
  let counted = 0;
  for (let count = reader.number(); count > 0; count--) {
    skip(2); // Its number and its bytes.
    const [first, , last, , deletedCount] = [
      reader.number(),
      reader.signed(),
      reader.number(),
      reader.signed(),
      reader.number(),
    ];
    skip(Math.min(version - 1, 2)); // Its counts of TTLs and schedules.
    const deleted = deletedCount > 0 ? decodeSet(reader) : [];
    if (first === 0 || last - first + 1 <= deletedCount) continue;
    if (first <= (blocks.at(-1)?.last ?? 0) || last > lastSequence) return undefined;
    blocks.push({ first, last, deleted });
    counted += last - first + 1 - deletedCount;
  }
  const lastBlock = reader.number();
  const lastChecksum = new Uint8Array(reader.take(HASH_BYTES));
  if (BigInt(counted) !== messages) return undefined;
  return { messages: counted, lastSequence, lastTimeNanos, blocks, lastBlock, lastChecksum };
}

function decodeSet(reader: VarintReader): Block["deleted"] {
  const head = reader.take(10);
  const bitsBytes = NODE_BITS_BYTES[head[1]];
  if (head[0] !== SET_MAGIC || bitsBytes === undefined) {
    throw new Malformed("a set of deletions is of no known kind");
  }
  const nodes = [];
  for (let count = wordsOf(head).getUint32(2, true); count > 0; count--) {
    const node = reader.take(8 + bitsBytes + 2);
    const base = Number(wordsOf(node).getBigUint64(0, true));
    if (base > Number.MAX_SAFE_INTEGER) throw new Malformed("a number is above 2^53");
    nodes.push({ base, bits: node.subarray(8, 8 + bitsBytes) });
  }
  return nodes.sort((first, second) => first.base - second.base);
}

/** The sequences up to the last that had no message, in rising order. */
export function* removedRanges({ blocks, lastSequence }: StreamIndex): Generator<Range, undefined> {
  let next = 1;
  for (const { first, last, deleted } of blocks) {
    if (first > next) yield [next, first - 1];
    for (const { base, bits } of deleted) {
      for (let bit = 0; bit < bits.length * 8; bit++) {
        const sequence = base + bit;
        if (bits[bit >> 3] & 1 << (bit & 7) && sequence >= first && sequence <= last) {
          yield [sequence, sequence];
        }
      }
    }
    next = last + 1;
  }
  if (next <= lastSequence) yield [next, lastSequence];
}
