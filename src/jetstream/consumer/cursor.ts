import { nextSlice } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { sortInSlices } from "../../runtime/sliced_sort.ts";
import { lastAtMost } from "../../store/bytes.ts";
import { type LostMessages, type MessageStore, StoredMessage } from "../../store/message_store.ts";
import type { SubjectFilter } from "../../subject/filter.ts";
import { lastOfEach } from "../stream/lookup.ts";

const SUBJECTS_PER_SLICE = 10_000;

/**
 * A consumer's place among the messages that it has yet to deliver, and their exact count. The count is
 * kept up as messages come and go, and is made afresh only when a bulk removal has passed the cursor.
 */
export class Cursor {
  /** The first sequence that has not been passed. */
  next: number;
  /** The latest message that was stored for this consumer while it was running. */
  latestMatch = 0;
  #filter: SubjectFilter;
  readonly #store: MessageStore;
  #remaining: number | undefined = undefined;
  #lost: LostMessages | undefined = undefined;
  /** Up to `#selectedThrough`, the only sequences to deliver, in rising order. */
  #selected: number[] = [];
  #selectedThrough = 0;
  /** Nothing between `next` and here matches. Unlike `next`, it means nothing under another filter. */
  #searchFrom = 0;
  /** Tells a selection under way that the cursor has been moved. */
  #moves = 0;

  constructor(store: MessageStore, filter: SubjectFilter, next: number) {
    this.#store = store;
    this.#filter = filter;
    this.next = next;
  }

  get remaining(): number {
    // The store finds damage as it reads, and the messages that it then gives up are reported to nobody.
    const { lost } = this.#store;
    if (lost !== this.#lost) this.#remaining = undefined;
    this.#lost = lost;
    return this.#remaining ??= this.#count();
  }

  /** Up to that sequence, passes over all but the last message of each subject. */
  async selectLastPerSubject(through: number, clock: Clock, isCancelled: () => boolean): Promise<void> {
    if (through < this.next) return;
    const moves = this.#moves;
    const selected: number[] = [];
    let seen = 0;
    for (const sequence of lastOfEach(this.#store, this.#filter, through, new StoredMessage())) {
      if (sequence >= this.next) selected.push(sequence);
      if (++seen % SUBJECTS_PER_SLICE === 0) await nextSlice(clock);
      if (isCancelled() || moves !== this.#moves) return;
    }
    const sorted = await sortInSlices(selected, clock);
    if (moves !== this.#moves) return;
    this.#selected = sorted;
    this.#selectedThrough = through;
    this.#remaining = undefined;
  }

  /** Loads the next message, if there is one up to that sequence. The cursor stays before it. */
  peek(into: StoredMessage, upTo: number): boolean {
    if (this.#remaining === 0) return this.passThrough(upTo);
    if (this.next <= this.#selectedThrough && this.#peekSelected(into)) return into.sequence <= upTo;
    const from = Math.max(this.next, this.#searchFrom);
    if (this.#store.loadNext(this.#filter, from, into)) return into.sequence <= upTo;
    this.#remaining = 0;
    return this.passThrough(upTo);
  }

  /** Passes the message that `peek` loaded. */
  advance(sequence: number): void {
    this.#remaining = this.remaining - 1;
    this.next = sequence + 1;
  }

  moveTo(next: number): void {
    this.next = next;
    this.#selected = [];
    this.#selectedThrough = this.#searchFrom = 0;
    this.#remaining = undefined;
    this.#moves++;
  }

  /** Whether a matching message is yet to be delivered. */
  isAhead(sequence: number): boolean {
    if (sequence < this.next) return false;
    const selected = this.#selected;
    return sequence > this.#selectedThrough ||
      selected[lastAtMost(selected, selected.length, sequence)] === sequence;
  }

  refilter(filter: SubjectFilter): void {
    this.#filter = filter;
    this.moveTo(this.next);
  }

  /** A matching message was stored. */
  onStored(sequence: number): void {
    this.latestMatch = sequence;
    if (this.#remaining === undefined || sequence < this.next) return;
    // Nothing before it matches, so the search for it is spared.
    if (this.#remaining++ === 0) this.#searchFrom = sequence;
  }

  /** A matching message was removed. */
  onRemoved(sequence: number): void {
    if (this.#remaining !== undefined && this.isAhead(sequence)) this.#remaining--;
  }

  onRemovedBelow(sequence: number): void {
    if (sequence > this.next && this.#remaining !== 0) this.#remaining = undefined;
  }

  /** The store took back its latest changes. */
  onUndone(): void {
    this.latestMatch = Math.min(this.latestMatch, this.#store.lastSequence);
    this.#searchFrom = 0;
    this.#remaining = undefined;
  }

  /** Passes sequences that are known to have no message for it. */
  passThrough(sequence: number): false {
    this.next = Math.max(this.next, sequence + 1);
    return false;
  }

  #peekSelected(into: StoredMessage): boolean {
    const selected = this.#selected;
    for (
      let index = lastAtMost(selected, selected.length, this.next - 1) + 1;
      index < selected.length;
      index++
    ) {
      this.next = selected[index];
      if (this.#store.load(this.next, into)) return true;
    }
    this.next = this.#selectedThrough + 1;
    this.#selected = [];
    return false;
  }

  #count(): number {
    let count = this.#store.count(this.#filter, Math.max(this.next, this.#selectedThrough + 1));
    for (const sequence of this.#selected) if (sequence >= this.next && this.#store.has(sequence)) count++;
    return count;
  }
}
