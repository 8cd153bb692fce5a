// The records that both stores keep. docs/storage.md has the layouts.
import { Span } from "../base/span.ts";
import { getUint64, setUint64 } from "./bytes.ts";
import type { StoredMessage } from "./message_store.ts";

export const MESSAGE = 1;
export const REMOVAL = 2;
export const ERASURE = 3;
export const STATE = 4;

export const MESSAGE_HEAD_BYTES = 27;
export const TOMBSTONE_BYTES = 9;
export const STATE_BYTES = 26;
export const MAX_SUBJECT_BYTES = 0xffff;

// Every record starts with its kind and a sequence.
const SEQUENCE_AT = 1;
const TIME_AT = 9;
const SUBJECT_LENGTH_AT = 17;
const HEADER_LENGTH_AT = 19;
const PAYLOAD_LENGTH_AT = 23;
const FLOOR_AT = 17;
const HAS_TIME_AT = 25;

/** What a stream must remember even when it has no messages. */
export interface SequenceState {
  /** No message below it is left. */
  readonly firstSequence: number;
  readonly lastSequence: number;
  readonly lastTimeNanos: bigint | undefined;
}

interface Memory {
  readonly bytes: Uint8Array;
  readonly words: DataView;
}

export function writeMessage(
  { bytes, words }: Memory,
  at: number,
  sequence: number,
  timeNanos: bigint,
  subject: Span,
  header: Span,
  payload: Span,
): void {
  bytes[at] = MESSAGE;
  setUint64(words, at + SEQUENCE_AT, sequence);
  words.setBigInt64(at + TIME_AT, timeNanos, true);
  words.setUint16(at + SUBJECT_LENGTH_AT, subject.length, true);
  words.setUint32(at + HEADER_LENGTH_AT, header.length, true);
  words.setUint32(at + PAYLOAD_LENGTH_AT, payload.length, true);
  let next = subject.copyTo(bytes, words, at + MESSAGE_HEAD_BYTES);
  if (header.length > 0) next = header.copyTo(bytes, words, next);
  payload.copyTo(bytes, words, next);
}

export function writeTombstone({ bytes, words }: Memory, at: number, kind: number, sequence: number): void {
  bytes[at] = kind;
  setUint64(words, at + SEQUENCE_AT, sequence);
}

export function writeState({ bytes, words }: Memory, at: number, state: SequenceState): void {
  bytes[at] = STATE;
  setUint64(words, at + SEQUENCE_AT, state.lastSequence);
  words.setBigInt64(at + TIME_AT, state.lastTimeNanos ?? 0n, true);
  setUint64(words, at + FLOOR_AT, state.firstSequence);
  bytes[at + HAS_TIME_AT] = state.lastTimeNanos === undefined ? 0 : 1;
}

/** A movable window on one record. */
export class RecordView {
  readonly #whole = new Span();
  readonly #subject = new Span();

  aim(bytes: Uint8Array, words: DataView, at: number): this {
    this.#whole.aim(bytes, words, at, at);
    return this;
  }

  get kind(): number {
    return this.#whole.bytes[this.#whole.start];
  }

  get sequence(): number {
    return getUint64(this.#whole.words, this.#whole.start + SEQUENCE_AT);
  }

  get timeNanos(): bigint {
    return this.#whole.words.getBigInt64(this.#whole.start + TIME_AT, true);
  }

  get subjectBytes(): number {
    return this.#whole.words.getUint16(this.#whole.start + SUBJECT_LENGTH_AT, true);
  }

  get headerBytes(): number {
    return this.#whole.words.getUint32(this.#whole.start + HEADER_LENGTH_AT, true);
  }

  get payloadBytes(): number {
    return this.#whole.words.getUint32(this.#whole.start + PAYLOAD_LENGTH_AT, true);
  }

  get length(): number {
    const kind = this.kind;
    if (kind === MESSAGE) {
      return MESSAGE_HEAD_BYTES + this.subjectBytes + this.headerBytes + this.payloadBytes;
    }
    return kind === STATE ? STATE_BYTES : TOMBSTONE_BYTES;
  }

  /** A checksum does not show this: it only proves that the bytes are those that were written. */
  endsBy(end: number): boolean {
    const room = end - this.#whole.start;
    return (this.kind !== MESSAGE || room >= MESSAGE_HEAD_BYTES) && this.length <= room;
  }

  /** As `aim`, but throws if the record goes on past the end. */
  aimWithin(bytes: Uint8Array, words: DataView, at: number, end: number): this {
    if (!this.aim(bytes, words, at).endsBy(end)) throw new Error("a record is longer than its frame");
    return this;
  }

  /** The record as it is stored. */
  whole(): Span {
    this.#whole.end = this.#whole.start + this.length;
    return this.#whole;
  }

  subject(): Span {
    const { bytes, words, start } = this.#whole;
    const at = start + MESSAGE_HEAD_BYTES;
    return this.#subject.aim(bytes, words, at, at + this.subjectBytes);
  }

  state(): SequenceState {
    const { bytes, words, start } = this.#whole;
    return {
      firstSequence: getUint64(words, start + FLOOR_AT),
      lastSequence: this.sequence,
      lastTimeNanos: bytes[start + HAS_TIME_AT] === 0 ? undefined : this.timeNanos,
    };
  }

  show(into: StoredMessage): void {
    const { bytes, words, start } = this.#whole;
    const subjectAt = start + MESSAGE_HEAD_BYTES;
    const headerAt = subjectAt + this.subjectBytes;
    const payloadAt = headerAt + this.headerBytes;
    into.sequence = this.sequence;
    into.timeNanos = this.timeNanos;
    into.subject.aim(bytes, words, subjectAt, headerAt);
    into.header.aim(bytes, words, headerAt, payloadAt);
    into.payload.aim(bytes, words, payloadAt, payloadAt + this.payloadBytes);
  }
}
