import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";

const LEAST_CAPACITY = 16;
/** With more than half of the entries stale, this many checks for each addition remove more than one. */
const CHECKS_PER_ADDITION = 4;
/** One step of reading, in bytes. A message counts for some besides its own. */
const READING_BUDGET = 2 * 1024 * 1024;
const COST_PER_MESSAGE = 256;

const found = new StoredMessage();

/**
 * When some of a store's messages are due, soonest first and then by sequence. Only a leader has one, and fills
 * it by reading the store. An entry takes 16 bytes. Those of removed messages linger, but no more of them than
 * there are messages.
 */
export class Timetable {
  readonly #store: MessageStore;
  /** A binary heap of pairs: a wall time in milliseconds, and a sequence. */
  #entries = new Float64Array(2 * LEAST_CAPACITY);
  #size = 0;
  #checkedAt = 0;
  #readThrough = 0;

  constructor(store: MessageStore) {
    this.#store = store;
  }

  get size(): number {
    return this.#size;
  }

  get hasUnread(): boolean {
    return this.#readThrough < this.#store.lastSequence;
  }

  get firstDueMillis(): number {
    return this.#size === 0 ? Infinity : this.#entries[0];
  }

  get firstSequence(): number {
    return this.#entries[1];
  }

  /** Shows some of the messages that it has not shown yet, if they have a header. `visit` returns its own cost. */
  read(visit: (message: StoredMessage) => number): void {
    const store = this.#store;
    for (let budget = READING_BUDGET; budget > 0;) {
      if (!store.loadNext(SubjectFilter.everything, this.#readThrough + 1, found)) {
        this.#readThrough = store.lastSequence;
        return;
      }
      const { sequence } = found;
      budget -= COST_PER_MESSAGE + found.header.length + found.payload.length;
      if (found.header.length > 0) budget -= visit(found);
      this.#readThrough = sequence;
    }
  }

  add(dueMillis: number, sequence: number): void {
    for (let checks = CHECKS_PER_ADDITION; checks > 0 && this.#size > 2 * this.#store.messages; checks--) {
      if (this.#checkedAt >= this.#size) this.#checkedAt = 0;
      if (this.#store.has(this.#entries[2 * this.#checkedAt + 1])) this.#checkedAt++;
      else this.#removeAt(this.#checkedAt);
    }
    if (2 * this.#size === this.#entries.length) this.#resize(2 * this.#size);
    this.#settle(dueMillis, sequence, this.#size++);
  }

  removeFirst(): void {
    this.#removeAt(0);
  }

  #removeAt(index: number): void {
    const last = --this.#size;
    if (index < last) this.#settle(this.#entries[2 * last], this.#entries[2 * last + 1], index);
    if (last >= LEAST_CAPACITY && 8 * last < this.#entries.length) this.#resize(2 * last);
  }

  #resize(capacity: number): void {
    const entries = new Float64Array(2 * capacity);
    entries.set(this.#entries.subarray(0, 2 * this.#size));
    this.#entries = entries;
  }

  /** Moves an entry up or down from a free place until the order holds. */
  #settle(dueMillis: number, sequence: number, index: number): void {
    const entries = this.#entries;
    for (
      let parent;
      index > 0 && !this.#precedes(parent = index - 1 >> 1, dueMillis, sequence);
      index = parent
    ) {
      this.#put(index, entries[2 * parent], entries[2 * parent + 1]);
    }
    for (let child; (child = 2 * index + 1) < this.#size; index = child) {
      if (child + 1 < this.#size && this.#precedes(child + 1, entries[2 * child], entries[2 * child + 1])) {
        child++;
      }
      if (!this.#precedes(child, dueMillis, sequence)) break;
      this.#put(index, entries[2 * child], entries[2 * child + 1]);
    }
    this.#put(index, dueMillis, sequence);
  }

  #precedes(index: number, dueMillis: number, sequence: number): boolean {
    const own = this.#entries[2 * index];
    return own < dueMillis || (own === dueMillis && this.#entries[2 * index + 1] < sequence);
  }

  #put(index: number, dueMillis: number, sequence: number): void {
    this.#entries[2 * index] = dueMillis;
    this.#entries[2 * index + 1] = sequence;
  }
}
