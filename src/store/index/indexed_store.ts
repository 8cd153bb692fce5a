import type { Span } from "../../base/span.ts";
import type { SubjectFilter } from "../../subject/filter.ts";
import type { StoredMessage, Subject, SubjectTotals } from "../message_store.ts";
import { MAX_SUBJECT_BYTES } from "../record.ts";
import type { MessageIndex } from "./message_index.ts";
import { Search } from "./search.ts";
import type { Segment } from "./segment.ts";
import { hashSubject } from "./subject_hash.ts";
import { NO_SUBJECT } from "./subject_cells.ts";
import { spanOf } from "./subject_span.ts";
import { type End, NEWEST, OLDEST } from "./subject_table.ts";

/** Fewer removals than this are made one by one, however few messages stay. */
const MIN_WHOLESALE_MESSAGES = 64;

/**
 * What the memory store and the file store have in common: all but where the bytes are.
 *
 * An operation reads what it needs before it changes anything. So when a read meets damage, `recoverFrom`
 * can drop the lost messages and the operation can simply start again.
 */
export abstract class IndexedStore<S extends Segment> {
  protected readonly index: MessageIndex<S>;
  readonly #search: Search;
  #timedSequence = 0;
  #firstTimeNanos = 0n;

  constructor(index: MessageIndex<S>) {
    this.index = index;
    this.#search = new Search(index);
  }

  /** Stores a record and its hash for the next slot of the last segment, and returns that segment. */
  protected abstract write(
    sequence: number,
    timeNanos: bigint,
    subject: Span,
    header: Span,
    payload: Span,
    hash: number,
  ): S;
  protected abstract noteRemoval(segment: S, sequence: number): void;
  protected abstract noteWholesaleRemoval(undo: () => void): void;
  /** Returns if the operation that threw can be tried again, and otherwise throws. */
  protected abstract recoverFrom(error: unknown): void;

  get messages(): number {
    return this.index.messages;
  }

  get bytes(): number {
    return this.index.bytes;
  }

  get firstSequence(): number {
    return this.index.firstSequence;
  }

  get lastSequence(): number {
    return this.index.lastSequence;
  }

  get lastTimeNanos(): bigint | undefined {
    return this.index.lastTimeNanos;
  }

  get subjectCount(): number {
    return this.index.subjects.names.size;
  }

  get firstTimeNanos(): bigint | undefined {
    const { index } = this;
    if (index.messages === 0) return undefined;
    if (this.#timedSequence !== index.firstSequence) {
      if (!this.#read(index.firstSequence)) return this.firstTimeNanos;
      this.#firstTimeNanos = index.record.timeNanos;
      this.#timedSequence = index.firstSequence;
    }
    return this.#firstTimeNanos;
  }

  /** For when a sequence is going to be given out again. */
  protected forgetFirstTime(): void {
    this.#timedSequence = 0;
  }

  sizeOf(subjectBytes: number, headerBytes: number, payloadBytes: number): number {
    return this.index.sizeOf(subjectBytes, headerBytes, payloadBytes);
  }

  append(subject: Span, header: Span, payload: Span, timeNanos: bigint): number {
    const { index } = this;
    const sequence = index.lastSequence + 1;
    if (subject.length > MAX_SUBJECT_BYTES) {
      throw new RangeError("a stored subject cannot exceed 65,535 bytes");
    }
    if (sequence > Number.MAX_SAFE_INTEGER) throw new RangeError("the stream has used up its sequences");
    const size = index.sizeOf(subject.length, header.length, payload.length);
    const hash = hashSubject(subject, index.seed);
    index.subjects.addMessage(subject, hash, sequence, size);
    try {
      this.write(sequence, timeNanos, subject, header, payload, hash).addSlot(sequence, size);
    } catch (error) {
      index.subjects.removeMessage(index.subjects.names.find(subject), sequence);
      throw error;
    }
    if (index.messages++ === 0) index.firstSequence = sequence;
    index.bytes += size;
    index.lastSequence = sequence;
    index.lastTimeNanos = timeNanos;
    return sequence;
  }

  skipTo(lastSequence: number, timeNanos: bigint | undefined): void {
    const { index } = this;
    if (!Number.isSafeInteger(lastSequence)) throw new RangeError("a sequence must be below 2^53");
    if (lastSequence <= index.lastSequence) return;
    index.lastSequence = lastSequence;
    index.lastTimeNanos = timeNanos ?? index.lastTimeNanos;
    if (index.messages === 0) index.firstSequence = lastSequence + 1;
  }

  remove(sequence: number): string | undefined {
    if (!this.#read(sequence)) return undefined;
    const subject = this.index.record.subject().toString();
    this.#removeRecord();
    return subject;
  }

  removeOldest(subject: Subject): number {
    const id = this.#findEnd(subject, OLDEST, false);
    if (id === NO_SUBJECT) return 0;
    const { index } = this;
    const { segment, sequence } = index;
    index.removeHere(id, index.subjects.sizeAt(id, OLDEST));
    this.noteRemoval(segment, sequence);
    return sequence;
  }

  removeBelow(sequence: number): number {
    const { index } = this;
    const before = index.messages;
    if (sequence - index.firstSequence >= MIN_WHOLESALE_MESSAGES) {
      const staying = index.countFrom(sequence);
      if (before - staying >= Math.max(staying * 2, MIN_WHOLESALE_MESSAGES)) {
        this.noteWholesaleRemoval(this.#retrying(() => index.keepOnlyFrom(sequence)));
      }
    }
    while (index.messages > 0 && index.firstSequence < sequence) {
      if (this.#read(index.firstSequence)) this.#removeRecord();
    }
    return before - index.messages;
  }

  has(sequence: number): boolean {
    return this.index.find(sequence);
  }

  load(sequence: number, into: StoredMessage): boolean {
    if (!this.#read(sequence)) return false;
    this.index.record.show(into);
    return true;
  }

  loadNext(filter: SubjectFilter, from: number, into: StoredMessage): boolean {
    return this.#loadNearest(filter, from, OLDEST, into);
  }

  loadPrevious(filter: SubjectFilter, upTo: number, into: StoredMessage): boolean {
    return this.#loadNearest(filter, Math.min(upTo, this.index.lastSequence), NEWEST, into);
  }

  loadLast(subject: Subject, into: StoredMessage): boolean {
    if (this.#findEnd(subject, NEWEST, true) === NO_SUBJECT) return false;
    this.index.record.show(into);
    return true;
  }

  count(filter: SubjectFilter, from: number): number {
    return this.#retrying(() => this.#search.count(filter, from));
  }

  sequenceAt(timeNanos: bigint): number {
    const { index } = this;
    return this.#retrying(() => {
      let found = index.lastSequence + 1;
      for (let low = index.firstSequence, high = index.lastSequence; low <= high;) {
        const middle = low + Math.floor((high - low) / 2);
        if (!index.seek(middle, 1)) high = middle - 1;
        else if (index.read().timeNanos < timeNanos) low = index.sequence + 1;
        else [found, high] = [index.sequence, middle - 1];
      }
      return found;
    });
  }

  countOf(subject: Subject): number {
    const { subjects } = this.index;
    const id = subjects.names.find(spanOf(subject));
    return id === NO_SUBJECT ? 0 : subjects.countOf(id);
  }

  totalsOf(subject: Subject): SubjectTotals | undefined {
    let id = this.index.subjects.names.find(spanOf(subject));
    if (id !== NO_SUBJECT && this.index.subjects.sizeAt(id, NEWEST) === 0) {
      id = this.#findEnd(subject, NEWEST, false);
    }
    if (id === NO_SUBJECT) return undefined;
    const { subjects } = this.index;
    return { messages: subjects.countOf(id), lastSequence: subjects.sequenceAt(id, NEWEST) };
  }

  *subjects(filter: SubjectFilter): Iterable<readonly [string, SubjectTotals]> {
    // These names stay readable even if a purge replaces the table between two steps.
    const { names, cells } = this.index.subjects;
    for (const id of names.candidates(filter)) {
      if (!cells.isUsed(id) || !filter.matches(cells.nameOf(id))) continue;
      const subject = cells.nameOf(id).toString();
      const totals = this.totalsOf(subject);
      if (totals !== undefined) yield [subject, totals];
    }
  }

  *gaps(): Iterable<readonly [number, number]> {
    const { index } = this;
    for (let next = index.firstSequence; index.messages > 0 && next <= index.lastSequence;) {
      const live = index.seek(next, 1) ? index.sequence : index.lastSequence + 1;
      if (live > next) {
        if (live > index.firstSequence) yield [next, live - 1];
        next = live;
      } else {
        const { segment } = index;
        const isUnbroken = segment.distances === undefined && segment.live === segment.slots;
        next = (isUnbroken ? segment.sequenceOf(segment.slots - 1) : live) + 1;
      }
    }
  }

  /** Moves the cursor and the record to a message. */
  #read(sequence: number): boolean {
    try {
      if (!this.index.find(sequence)) return false;
      this.index.read();
      return true;
    } catch (error) {
      this.recoverFrom(error);
      return this.#read(sequence);
    }
  }

  #removeRecord(): void {
    const { index } = this;
    const { record, segment, sequence } = index;
    index.removeHere(index.subjects.names.find(record.subject()), index.sizeOfRecord(record));
    this.noteRemoval(segment, sequence);
  }

  #loadNearest(filter: SubjectFilter, from: number, step: End, into: StoredMessage): boolean {
    const { index } = this;
    try {
      if (!filter.matchesEverything) {
        if (!this.#search.find(filter, from, step)) return false;
      } else if (index.seek(from, step)) index.read();
      else return false;
    } catch (error) {
      this.recoverFrom(error);
      return this.#loadNearest(filter, from, step, into);
    }
    index.record.show(into);
    return true;
  }

  /** Moves the cursor to one end of a subject's messages and returns the subject's id. */
  #findEnd(subject: Subject, end: End, shouldRead: boolean): number {
    const { names } = this.index.subjects;
    const id = names.find(spanOf(subject));
    if (id === NO_SUBJECT) return id;
    try {
      this.#search.findEnd(id, end);
      if (shouldRead) this.index.read();
      return id;
    } catch (error) {
      // The caller's span may point into a page that has been reused by now.
      const name = names.cells.nameOf(id).toString();
      this.recoverFrom(error);
      return this.#findEnd(name, end, shouldRead);
    }
  }

  #retrying<T>(operation: () => T): T {
    for (;;) {
      try {
        return operation();
      } catch (error) {
        this.recoverFrom(error);
      }
    }
  }
}
