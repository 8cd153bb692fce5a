import { Span } from "../base/span.ts";
import type { SubjectFilter } from "../subject/filter.ts";

/** A reusable holder for a loaded message. Its spans are good until the next call to any store. */
export class StoredMessage {
  sequence = 0;
  timeNanos = 0n;
  readonly subject: Span = new Span();
  readonly header: Span = new Span();
  readonly payload: Span = new Span();
}

/** Bytes spare the store a conversion. */
export type Subject = Span | string;

export interface SubjectTotals {
  readonly messages: number;
  readonly lastSequence: number;
}

/** Messages that damage made unreadable. */
export interface LostMessages {
  /**
   * Inclusive, in rising order. Where the damage hides which sequences had a message, a range covers all
   * that could have, so it can be vast. Empty if the damage hit only removals.
   */
  readonly ranges: ReadonlyArray<readonly [first: number, last: number]>;
  readonly bytes: number;
}

/**
 * A stream's messages, in order. It knows no limits or policies, and it reads no clock to decide anything:
 * the same calls give the same content on every replica.
 *
 * A change shows in reads at once, reaches the operating system in `flush`, and may be acknowledged when
 * `whenDurable` says so. Any call that reads may throw the error of a file that cannot be opened.
 */
export interface MessageStore {
  readonly messages: number;
  /** The sum of `sizeOf` over the messages. */
  readonly bytes: number;
  /** With no messages it is `lastSequence + 1`, or 0 in a store that never gave out a sequence. */
  readonly firstSequence: number;
  readonly lastSequence: number;
  /** Undefined when there are no messages. */
  readonly firstTimeNanos: bigint | undefined;
  /** The time that went with `lastSequence`, which outlives the message itself. */
  readonly lastTimeNanos: bigint | undefined;
  readonly subjectCount: number;
  readonly lost: LostMessages | undefined;

  /** What a message counts for against limits, which is what it counts for in the reference. */
  sizeOf(subjectBytes: number, headerBytes: number, payloadBytes: number): number;

  /**
   * Stores a message under `lastSequence + 1` and returns that. Times must not fall. Throws a `RangeError`,
   * and changes nothing, for a subject over 65,535 bytes or when the sequences are used up.
   */
  append(subject: Span, header: Span, payload: Span, timeNanos: bigint): number;
  /** Raises `lastSequence` without storing anything. Without a time, `lastTimeNanos` stays. */
  skipTo(lastSequence: number, timeNanos: bigint | undefined): void;
  /** Returns the subject of the message, or undefined if there was none. */
  remove(sequence: number): string | undefined;
  /** Removes a message and has its content overwritten: see `whenErased`. */
  erase(sequence: number): string | undefined;
  /** Removes the subject's oldest message and returns its sequence, or 0 if there was none. */
  removeOldest(subject: Subject): number;
  /**
   * Removes every message below `sequence` and returns their count. It costs no more than a visit to the
   * removed messages or to the remaining ones, whichever are fewer.
   */
  removeBelow(sequence: number): number;

  has(sequence: number): boolean;
  load(sequence: number, into: StoredMessage): boolean;
  /** Loads the first match at or after `from`. */
  loadNext(filter: SubjectFilter, from: number, into: StoredMessage): boolean;
  /** Loads the last match at or before `upTo`. */
  loadPrevious(filter: SubjectFilter, upTo: number, into: StoredMessage): boolean;
  /** Loads the subject's newest message. */
  loadLast(subject: Subject, into: StoredMessage): boolean;
  /** Counts the matches at or after `from`. */
  count(filter: SubjectFilter, from: number): number;
  /** The first message stored at or after that time, or `lastSequence + 1`. */
  sequenceAt(timeNanos: bigint): number;
  /** How many messages the subject has. */
  countOf(subject: Subject): number;
  /** Undefined for a subject without messages. */
  totalsOf(subject: Subject): SubjectTotals | undefined;
  /**
   * The matching subjects that have messages, in no order. The store may change between steps: a subject
   * that has messages throughout comes exactly once.
   */
  subjects(filter: SubjectFilter): Iterable<readonly [subject: string, totals: SubjectTotals]>;
  /** The sequences between the first and the last that have no message, as rising inclusive ranges. */
  gaps(): Iterable<readonly [first: number, last: number]>;

  /**
   * Hands every change since the last flush to the operating system, all or nothing across a crash. If it
   * throws, those changes are undone.
   */
  flush(): void;
  /**
   * Calls back once all that was flushed is as durable as the store promises: within this call, unless it
   * has to wait for a sync. Callbacks run in order. After an error nothing flushed since the last success
   * may be acknowledged.
   */
  whenDurable(callback: (error?: Error) => void): void;
  /** Calls back once the content of every flushed `erase` has been overwritten. */
  whenErased(callback: (error?: Error) => void): void;
  /** Whether to compress full segments from now on. It means nothing to a store in memory. */
  setCompression(isOn: boolean): void;
  /** Flushes and syncs. */
  close(): Promise<void>;
  /** Closes the store and deletes its data. */
  destroy(): Promise<void>;
}
