import { wordsOf } from "../../base/span.ts";
import { ENCRYPTED_BODY, END, FRAME_HEAD_BYTES, frameOverheadBytes } from "../disk/frame.ts";
import type { Flaw, Survey } from "../disk/survey.ts";
import type { MessageIndex } from "../index/message_index.ts";
import { ERASURE, MESSAGE, MESSAGE_HEAD_BYTES, RecordView, REMOVAL, STATE } from "../record.ts";
import { type FileSegment, recordsOf } from "./file_segment.ts";

/** A part of the log that cannot be read. Messages after `after` and up to `last` may have been in it. */
export interface Hole {
  readonly path: string;
  /** Zero for a file that is missing. */
  readonly bytes: number;
  readonly after: number;
  last: number;
}

/**
 * Applies frames to the segments: which slots there are, and which are dead. It leaves subjects and totals
 * to a later count of the survivors, so a message that was removed again costs next to nothing.
 */
export class Replay {
  /** No message below this is live. */
  floor: number;
  readonly holes: Hole[] = [];
  /** Removed messages that a snapshot has counted, and that must be taken off its totals. */
  readonly countedRemovals: number[] = [];
  readonly #index: MessageIndex<FileSegment>;
  readonly #countedThrough: number;
  readonly #record = new RecordView();
  /** The hole whose last sequence the next record will tell. */
  #openHole: Hole | undefined;
  /** The most that the open hole can have held. */
  #openHoleMessages = 0;

  constructor(index: MessageIndex<FileSegment>) {
    this.#index = index;
    this.#countedThrough = index.lastSequence;
    this.floor = index.firstSequence;
  }

  /** Applies the part of a file from position `from` on. */
  apply(segment: FileSegment, bytes: Uint8Array, { frames, damage }: Survey, from: number): void {
    const flaws = damage.filter((flaw) => flaw.end > from).reverse();
    const words = wordsOf(bytes);
    for (const frame of frames) {
      if (frame.start < from) continue;
      while (flaws.length > 0 && flaws.at(-1)!.start < frame.start) {
        this.#passFlaw(segment, bytes, flaws.pop()!);
      }
      const records = recordsOf(bytes, frame, segment.tail.cipher);
      const rawBytes = frameOverheadBytes((frame.flags & ENCRYPTED_BODY) !== 0) + records.length;
      segment.noteFrame(frame.start, rawBytes, segment.slots);
      if (records.buffer !== bytes.buffer) {
        this.#applyRecords(segment, records, wordsOf(records), 0, records.length);
      } else this.#applyRecords(segment, bytes, words, frame.start + FRAME_HEAD_BYTES, frame.end);
      if (frame.flags & END) segment.isSealed = true;
    }
    while (flaws.length > 0) this.#passFlaw(segment, bytes, flaws.pop()!);
  }

  noteHole(path: string, bytes: number, maxMessages: number): void {
    const after = this.#index.lastSequence;
    this.holes.push(this.#openHole = { path, bytes, after, last: after });
    this.#openHoleMessages += maxMessages;
  }

  /** Closes a hole at the end of the log, so that no sequence it may have held is given out again. */
  finish(knownLastSequence: number | undefined): void {
    if (this.#openHole === undefined) return;
    const atMost = Math.min(this.#index.lastSequence + this.#openHoleMessages, Number.MAX_SAFE_INTEGER);
    this.#reach(knownLastSequence ?? atMost);
  }

  #passFlaw(segment: FileSegment, bytes: Uint8Array, flaw: Flaw): void {
    segment.isDamaged = true;
    // A page must not stretch over the flaw.
    segment.lastPageBytes = Infinity;
    this.noteHole(segment.path, flaw.end - flaw.start, mostMessagesIn(bytes, flaw));
  }

  #reach(lastSequence: number): void {
    const index = this.#index;
    index.lastSequence = Math.max(index.lastSequence, lastSequence);
    if (this.#openHole !== undefined) this.#openHole.last = index.lastSequence;
    this.#openHole = undefined;
    this.#openHoleMessages = 0;
  }

  #applyRecords(segment: FileSegment, bytes: Uint8Array, words: DataView, start: number, end: number): void {
    const index = this.#index;
    const record = this.#record;
    let lastMessageAt = -1;
    for (let at = start; at < end; at += record.length) {
      const { kind, sequence } = record.aimWithin(bytes, words, at, end);
      if (!Number.isSafeInteger(sequence)) throw new Error("a record's sequence is not below 2^53");
      if (kind === MESSAGE) {
        if (sequence <= index.lastSequence) continue;
        if (this.#openHole !== undefined) this.#reach(sequence - 1);
        segment.addSlot(index.lastSequence = sequence, 0);
        lastMessageAt = at;
      } else if (kind === STATE) {
        const state = record.state();
        this.floor = Math.max(this.floor, state.firstSequence);
        if (sequence >= index.lastSequence && state.lastTimeNanos !== undefined) {
          index.lastTimeNanos = state.lastTimeNanos;
          lastMessageAt = -1;
        }
        this.#reach(sequence);
      } else if (kind === REMOVAL || kind === ERASURE) {
        segment.tombstones++;
        this.#remove(sequence, kind === ERASURE);
      } else throw new Error(`a record is of the unknown kind ${kind}`);
    }
    if (lastMessageAt >= 0) index.lastTimeNanos = record.aim(bytes, words, lastMessageAt).timeNanos;
  }

  #remove(sequence: number, isErasure: boolean): void {
    const index = this.#index;
    if (!index.findStored(sequence)) return;
    if (isErasure) index.segment.erasures++;
    if (!index.segment.isLive(index.slot)) return;
    if (sequence <= this.#countedThrough) this.countedRemovals.push(sequence);
    else index.segment.kill(index.slot, 0);
  }
}

/** Exact if the flaw is one frame whose records still add up to its length. */
function mostMessagesIn(bytes: Uint8Array, { start, end }: Flaw): number {
  const record = new RecordView();
  const words = wordsOf(bytes);
  let at = start + FRAME_HEAD_BYTES;
  let messages = 0;
  for (; at < Math.min(end, bytes.length); at += record.length) {
    const { kind } = record.aim(bytes, words, at);
    if (kind < MESSAGE || kind > STATE || (kind === MESSAGE && at + MESSAGE_HEAD_BYTES > bytes.length)) break;
    if (kind === MESSAGE) messages++;
  }
  return at === end ? messages : Math.floor((end - start) / MESSAGE_HEAD_BYTES);
}
