import type { MessageIndex } from "../index/message_index.ts";
import {
  ERASURE,
  REMOVAL,
  type SequenceState,
  STATE_BYTES,
  TOMBSTONE_BYTES,
  writeState,
  writeTombstone,
} from "../record.ts";
import type { FileSegment } from "./file_segment.ts";
import type { PendingWrite } from "./pending_write.ts";

interface Purge {
  readonly removalsBefore: number;
  readonly lastSequence: number;
  readonly undo: () => void;
}

/** The removals since the last flush: what it has to write, or undo if it fails. */
export class Changes {
  readonly removals: number[] = [];
  readonly erasures: number[] = [];
  readonly #purges: Purge[] = [];
  #hasSkip = false;
  readonly #index: MessageIndex<FileSegment>;

  constructor(index: MessageIndex<FileSegment>) {
    this.#index = index;
  }

  get isEmpty(): boolean {
    return this.removals.length === 0 && this.#purges.length === 0 && !this.#hasSkip;
  }

  get hasPurge(): boolean {
    return this.#purges.length > 0;
  }

  notePurge(undo: () => void): void {
    this.#purges.push({ removalsBefore: this.removals.length, lastSequence: this.#index.lastSequence, undo });
  }

  noteSkip(): void {
    this.#hasSkip = true;
  }

  /** One state record stands for all removals from the front. Returns the count of tombstones. */
  encode(pending: PendingWrite): number {
    const { firstSequence } = this.#index;
    let needsState = this.#hasSkip || this.hasPurge;
    let tombstones = this.erasures.length;
    for (const sequence of this.removals) {
      if (sequence < firstSequence) needsState = true;
      else {
        writeTombstone(pending.buffer, pending.claim(TOMBSTONE_BYTES), REMOVAL, sequence);
        tombstones++;
      }
    }
    for (const sequence of this.erasures) {
      writeTombstone(pending.buffer, pending.claim(TOMBSTONE_BYTES), ERASURE, sequence);
    }
    if (needsState) writeState(pending.buffer, pending.claim(STATE_BYTES), this.#index);
    return tombstones;
  }

  clear(): void {
    if (this.isEmpty) return;
    this.removals.length = this.erasures.length = this.#purges.length = 0;
    this.#hasSkip = false;
  }

  /**
   * Puts the index back to `state`, taking back appended messages too. Returns false if a message could not
   * be read: then the right ones are live, but the totals need a recount.
   */
  undo(state: SequenceState): boolean {
    let isExact = true;
    for (const purge of this.#purges.toReversed()) {
      isExact = this.#undoBackTo(purge.removalsBefore, purge.lastSequence) && isExact;
      purge.undo();
    }
    isExact = this.#undoBackTo(0, state.lastSequence) && isExact;
    this.#index.lastSequence = state.lastSequence;
    this.#index.lastTimeNanos = state.lastTimeNanos;
    this.#index.settleFirst();
    this.erasures.length = this.#purges.length = 0;
    this.#hasSkip = false;
    return isExact;
  }

  #undoBackTo(removalsBefore: number, lastSequence: number): boolean {
    const index = this.#index;
    let isExact = true;
    for (const sequence of this.removals.splice(removalsBefore)) {
      index.findStored(sequence);
      index.segment.revive(index.slot);
      try {
        index.segment.liveBytes += index.count(index.read());
      } catch {
        isExact = false;
      }
    }
    const active = index.segments[index.segments.length - 1];
    while (active.slots > 0 && active.sequenceOf(active.slots - 1) > lastSequence) {
      const record = active.read(active.slots - 1, index.record);
      const size = index.sizeOfRecord(record);
      index.subjects.removeMessage(index.subjects.names.find(record.subject()), record.sequence);
      index.messages--;
      index.bytes -= size;
      active.dropLastSlot(size);
    }
    return isExact;
  }
}
