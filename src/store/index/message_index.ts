import { RecordView } from "../record.ts";
import { NO_SLOT } from "./hash_column.ts";
import type { Segment } from "./segment.ts";
import { hashSubject } from "./subject_hash.ts";
import { SubjectTable } from "./subject_table.ts";

export type SizeRule = (subjectBytes: number, headerBytes: number, payloadBytes: number) => number;

/** Which messages a store has and where: its segments, its subjects and its totals, kept in step. */
export class MessageIndex<S extends Segment = Segment> {
  readonly seed: number;
  readonly sizeOf: SizeRule;
  /** In order. Messages are added to the last. */
  segments: S[] = [];
  subjects: SubjectTable;
  messages = 0;
  bytes = 0;
  firstSequence = 0;
  lastSequence = 0;
  lastTimeNanos: bigint | undefined = undefined;
  // The cursor: where the last successful `find` or `seek` ended.
  position = 0;
  slot = 0;
  readonly record: RecordView = new RecordView();

  constructor(seed: number, sizeOf: SizeRule) {
    this.seed = seed;
    this.sizeOf = sizeOf;
    this.subjects = new SubjectTable(seed);
  }

  get segment(): S {
    return this.segments[this.position];
  }

  get sequence(): number {
    return this.segment.sequenceOf(this.slot);
  }

  /** The message at the cursor. */
  read(): RecordView {
    return this.segment.read(this.slot, this.record);
  }

  sizeOfRecord(record: RecordView): number {
    return this.sizeOf(record.subjectBytes, record.headerBytes, record.payloadBytes);
  }

  /** The position of the only segment that could hold the sequence. There must be a segment. */
  positionOf(sequence: number): number {
    const { segments, position } = this;
    let low = 0;
    let high = segments.length - 1;
    if (position <= high && segments[position].base < sequence) {
      if (position === high || segments[position + 1].base >= sequence) return position;
    }
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (segments[middle].base < sequence) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** Moves to a sequence whose record is still stored, live or not. */
  findStored(sequence: number): boolean {
    if (this.segments.length === 0) return false;
    this.position = this.positionOf(sequence);
    this.slot = this.segment.slotOf(sequence);
    return this.slot !== NO_SLOT;
  }

  find(sequence: number): boolean {
    return this.findStored(sequence) && this.segment.isLive(this.slot);
  }

  /** Moves to the nearest message, from `from` on in the direction of `step`. */
  seek(from: number, step: number): boolean {
    if (this.messages === 0 || (step > 0 ? from > this.lastSequence : from < this.firstSequence)) {
      return false;
    }
    if (from < this.firstSequence) from = this.firstSequence;
    const position = this.positionOf(from);
    return this.#settle(position, startSlot(this.segments[position], from, step), step);
  }

  /** Moves on from the cursor to the next message in the direction of `step`. */
  advance(step: number): boolean {
    return this.#settle(this.position, this.slot + step, step);
  }

  #settle(position: number, from: number, step: number): boolean {
    const { segments } = this;
    let slot = segments[position].liveFrom(from, step);
    while (slot === NO_SLOT) {
      position += step;
      if (position < 0 || position === segments.length) return false;
      slot = segments[position].liveFrom(step > 0 ? 0 : segments[position].slots - 1, step);
    }
    this.position = position;
    this.slot = slot;
    return true;
  }

  countFrom(from: number): number {
    if (from <= this.firstSequence) return this.messages;
    if (from > this.lastSequence || this.messages === 0) return 0;
    const { segments } = this;
    let position = this.positionOf(from);
    let count = segments[position].countLiveFrom(segments[position].slotFrom(from));
    while (++position < segments.length) count += segments[position].live;
    return count;
  }

  /** Removes the message at the cursor, which may move. */
  removeHere(subjectId: number, size: number): void {
    const sequence = this.sequence;
    this.segment.kill(this.slot, size);
    this.subjects.removeMessage(subjectId, sequence);
    this.messages--;
    this.bytes -= size;
    if (this.messages === 0) this.firstSequence = this.lastSequence + 1;
    else if (sequence === this.firstSequence && this.advance(1)) this.firstSequence = this.sequence;
  }

  /** Adds a live slot's message to its subject and to the totals. Returns its size. */
  count(record: RecordView): number {
    const size = this.sizeOfRecord(record);
    const subject = record.subject();
    this.subjects.addMessage(subject, hashSubject(subject, this.seed), record.sequence, size);
    this.messages++;
    this.bytes += size;
    return size;
  }

  /** Works out `firstSequence` after a wholesale change. */
  settleFirst(): void {
    if (this.messages > 0 && this.#settle(0, 0, 1)) this.firstSequence = this.sequence;
    else this.firstSequence = this.lastSequence === 0 ? 0 : this.lastSequence + 1;
  }

  /** Removes all below `sequence` by reading only what stays. Returns the way to undo that. */
  keepOnlyFrom(sequence: number): () => void {
    const { subjects, messages, bytes, firstSequence } = this;
    const touched = this.segments.slice(0, this.positionOf(sequence) + 1);
    const before = touched.map(({ live, liveBytes, deadBelow }) => ({ live, liveBytes, deadBelow }));
    const undo = () => {
      Object.assign(this, { subjects, messages, bytes, firstSequence });
      touched.forEach((segment, position) => Object.assign(segment, before[position]));
    };
    let isFound = this.seek(sequence, 1);
    this.subjects = new SubjectTable(this.seed);
    this.messages = this.bytes = 0;
    for (const segment of touched) {
      segment.killBelow(segment.slotFrom(sequence));
      segment.liveBytes = 0;
    }
    try {
      for (; isFound; isFound = this.advance(1)) {
        const size = this.count(this.read());
        if (this.position < touched.length) this.segment.liveBytes += size;
      }
    } catch (error) {
      undo();
      throw error;
    }
    this.settleFirst();
    return undo;
  }
}

/** The slot at which a search from `sequence` in the direction of `step` enters a segment. */
export function startSlot(segment: Segment, sequence: number, step: number): number {
  return step > 0 ? segment.slotFrom(sequence) : segment.slotFrom(sequence + 1) - 1;
}
