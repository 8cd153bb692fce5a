// A block is a run of records: length (4), sequence (8), time (8), length of the subject (2), the subject, perhaps
// the length of a header (4) and the header, the payload, and a checksum (8).
import { Buffer } from "node:buffer";
import { ByteWriter } from "../../base/byte_writer.ts";
import { Span, wordsOf } from "../../base/span.ts";
import { StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import type { Destination, Steps } from "./destination.ts";
import { HASH_BYTES, HighwayHash } from "./highway_hash.ts";
import { type Range, removedRanges, type StreamIndex } from "./stream_index.ts";
import { Malformed } from "./malformed.ts";

/** A block has up to 8 MB, or one record of up to 32 MiB. */
export const MAX_BLOCK_BYTES: number = 64 * 1024 * 1024;
export const BLOCK_NAME: RegExp = /^(\d{1,10})\.blk$/;

const SEQUENCE_AT = 4;
const TIME_AT = 12;
const SUBJECT_LENGTH_AT = 20;
const HEAD_BYTES = 22;
const HAS_HEADER = 1 << 31;
/** In the upper half of the sequence. */
const ERASED = 1 << 31;
const TOMBSTONE = 1 << 30;
const MAX_SEQUENCE_HIGH = 2 ** 21 - 1;

const STEP_BYTES = 256 * 1024;
const STEP_REMOVALS = 4096;

/** Replays a stream's blocks, which must come in order, into a destination. */
export class BlockCopier {
  readonly #streamName: string;
  readonly #destination: Destination;
  /** Is told how many bytes of a block, from where, are no intact record. It may throw. */
  readonly #onDamage: (block: number, position: number, bytes: number) => void;
  readonly #message = new StoredMessage();
  readonly #part = new Span();
  readonly #hashed = new ByteWriter(1024);
  #removed: Iterator<Range, undefined> | undefined;
  #range: Range | undefined;
  /** The highest sequence in any record, which may be all that is left of its message. */
  #lastSequence = 0;
  #lastTimeNanos = 0n;
  #lastBlock = 0;
  #lastChecksum: Uint8Array = new Uint8Array(HASH_BYTES);

  constructor(
    streamName: string,
    destination: Destination,
    onDamage: (block: number, position: number, bytes: number) => void,
  ) {
    this.#streamName = streamName;
    this.#destination = destination;
    this.#onDamage = onDamage;
  }

  /** With the index at hand before the blocks, removed messages need not be copied at all. */
  skipRemoved(index: StreamIndex): void {
    this.#removed = removedRanges(index);
    this.#range = this.#removed.next().value;
  }

  /** `block` is decrypted and decompressed. */
  *copy(number: number, block: Uint8Array): Steps {
    if (number <= this.#lastBlock) {
      throw new Malformed(`block ${number} comes after block ${this.#lastBlock}`);
    }
    this.#lastBlock = number;
    this.#lastChecksum = block.length === 0
      ? new Uint8Array(HASH_BYTES)
      : new Uint8Array(block.subarray(-HASH_BYTES));
    const hash = HighwayHash.named(`${this.#streamName}-${number}`);
    const words = wordsOf(block);
    let pausedAt = 0;
    for (let at = 0, end = 0; at < block.length; at = end) {
      end = this.#endOfIntact(block, words, at, hash);
      if (end > 0) this.#apply(block, words, at, end);
      else {
        // If the length is what is wrong, nothing says where the next record starts.
        end = at + HEAD_BYTES <= block.length ? at + (words.getInt32(at, true) & ~HAS_HEADER) : at;
        if (end === at || this.#endOfIntact(block, words, end, hash) === 0) end = block.length;
        this.#onDamage(number, at, end - at);
      }
      if (end - pausedAt < STEP_BYTES) continue;
      pausedAt = end;
      yield "turn";
    }
  }

  /** Applies the index, and returns how many of the messages that it promises are missing. */
  *finish(index: StreamIndex | undefined): Steps<number> {
    const { store } = this.#destination;
    if (index !== undefined) {
      if (this.#removed === undefined) yield* this.#remove(index);
      this.#noteSequence(index.lastSequence, index.lastTimeNanos);
    }
    store.skipTo(this.#lastSequence, this.#lastTimeNanos || undefined);
    // An older index knows nothing of the blocks that have gone since.
    const isCurrent = index !== undefined && index.lastBlock === this.#lastBlock &&
      Buffer.compare(index.lastChecksum, this.#lastChecksum) === 0;
    return isCurrent ? Math.max(0, index.messages - store.messages) : 0;
  }

  *#remove(index: StreamIndex): Steps {
    const { store } = this.#destination;
    const message = this.#message;
    let steps = 0;
    for (const [first, last] of removedRanges(index)) {
      for (let from = first; from <= last; from = message.sequence + 1) {
        if (++steps % STEP_REMOVALS === 0) yield "turn";
        if (!store.loadNext(SubjectFilter.everything, from, message) || message.sequence > last) break;
        store.remove(message.sequence);
      }
    }
  }

  /** 0 unless an intact record starts there. */
  #endOfIntact(block: Uint8Array, words: DataView, at: number, hash: HighwayHash): number {
    if (at + HEAD_BYTES + HASH_BYTES > block.length) return 0;
    const length = words.getInt32(at, true);
    const hashAt = at + (length & ~HAS_HEADER) - HASH_BYTES;
    const subjectEnd = at + HEAD_BYTES + words.getUint16(at + SUBJECT_LENGTH_AT, true);
    const contentAt = length & HAS_HEADER ? subjectEnd + 4 : subjectEnd;
    if (contentAt > hashAt || hashAt + HASH_BYTES > block.length) return 0;
    if (length & HAS_HEADER && contentAt + words.getUint32(subjectEnd, true) > hashAt) return 0;
    const hashed = this.#hashed;
    hashed.length = 0;
    hashed.addSpan(this.#part.aim(block, words, at + SEQUENCE_AT, at + SUBJECT_LENGTH_AT));
    hashed.addSpan(this.#part.aim(block, words, at + HEAD_BYTES, subjectEnd));
    hashed.addSpan(this.#part.aim(block, words, contentAt, hashAt));
    return hash.matches(hashed.words, hashed.length, words, hashAt) ? hashAt + HASH_BYTES : 0;
  }

  #apply(block: Uint8Array, words: DataView, at: number, end: number): void {
    const { store } = this.#destination;
    const high = words.getInt32(at + SEQUENCE_AT + 4, true);
    const sequenceHigh = high & ~(ERASED | TOMBSTONE);
    if (sequenceHigh > MAX_SEQUENCE_HIGH) throw new Malformed("a sequence is above 2^53");
    const sequence = sequenceHigh * 2 ** 32 + words.getUint32(at + SEQUENCE_AT, true);
    const timeNanos = words.getBigInt64(at + TIME_AT, true);
    this.#noteSequence(sequence, timeNanos);
    if (high & TOMBSTONE) return void store.remove(sequence);
    if (high & ERASED || sequence <= store.lastSequence || this.#wasRemoved(sequence)) return;
    const message = this.#message;
    const subjectEnd = at + HEAD_BYTES + words.getUint16(at + SUBJECT_LENGTH_AT, true);
    const hasHeader = (words.getInt32(at, true) & HAS_HEADER) !== 0;
    const headerAt = hasHeader ? subjectEnd + 4 : subjectEnd;
    const payloadAt = hasHeader ? headerAt + words.getUint32(subjectEnd, true) : subjectEnd;
    message.sequence = sequence;
    message.timeNanos = timeNanos;
    message.subject.aim(block, words, at + HEAD_BYTES, subjectEnd);
    message.header.aim(block, words, headerAt, payloadAt);
    message.payload.aim(block, words, payloadAt, end - HASH_BYTES);
    this.#destination.addMessage(message);
  }

  #wasRemoved(sequence: number): boolean {
    while (this.#range !== undefined && this.#range[1] < sequence) this.#range = this.#removed!.next().value;
    return this.#range !== undefined && this.#range[0] <= sequence;
  }

  /** Erasing a message takes its time away, and leaves it to the tombstone. */
  #noteSequence(sequence: number, timeNanos: bigint): void {
    if (sequence < this.#lastSequence) return;
    if (sequence > this.#lastSequence || timeNanos !== 0n) this.#lastTimeNanos = timeNanos;
    this.#lastSequence = sequence;
  }
}
