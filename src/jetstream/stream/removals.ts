import type { Span } from "../../base/span.ts";
import { type MessageStore, StoredMessage, type Subject } from "../../store/message_store.ts";
import type { SubjectFilter } from "../../subject/filter.ts";
import type { StreamConfig } from "../wire/stream_config.ts";

/** Each is some milliseconds of work: removals one by one, and from the front at a stroke. */
export const SINGLE_REMOVALS_PER_STEP = 4000;
export const FRONT_REMOVALS_PER_STEP = 5000;

export interface RemovalObserver {
  onRemoved(sequence: number, subject: Subject): void;
  onRemovedBelow(sequence: number, isPurge: boolean): void;
}

const found = new StoredMessage();

/** Every way that a message leaves a stream. Each tells the observer, and none does unbounded work. */
export class Removals {
  /** How many more the limits may remove in this batch. What is left over is trimmed in later steps. */
  budget = 0;
  readonly #store: MessageStore;
  readonly #observer: RemovalObserver;

  constructor(store: MessageStore, observer: RemovalObserver) {
    this.#store = store;
    this.#observer = observer;
  }

  one(sequence: number, erase: boolean): boolean {
    const subject = erase ? this.#store.erase(sequence) : this.#store.remove(sequence);
    if (subject !== undefined) this.#observer.onRemoved(sequence, subject);
    return subject !== undefined;
  }

  below(sequence: number, isPurge: boolean): number {
    const count = this.#store.removeBelow(sequence);
    if (count > 0 || isPurge) this.#observer.onRemovedBelow(sequence, isPurge);
    return count;
  }

  /** Returns their count, and where to go on from. With a `subject`, other matches stay. */
  matching(
    filter: SubjectFilter,
    from: number,
    below: number,
    subject?: string,
  ): { count: number; next: number } {
    let count = 0;
    for (let seen = 0; seen < SINGLE_REMOVALS_PER_STEP; seen++) {
      if (!this.#store.loadNext(filter, from, found) || found.sequence >= below) {
        return { count, next: below };
      }
      from = found.sequence + 1;
      if (subject !== undefined && subject !== found.subject.toString()) continue;
      this.one(found.sequence, false);
      count++;
    }
    return { count, next: from };
  }

  olderThan(timeNanos: bigint): void {
    const store = this.#store;
    this.below(Math.min(store.sequenceAt(timeNanos), store.firstSequence + FRONT_REMOVALS_PER_STEP), false);
  }

  /** Returns whether the subject is now within the limit. */
  beyondSubjectLimit(subject: Span | string, limit: number): boolean {
    for (let excess = this.#store.countOf(subject) - limit; excess > 0; excess--) {
      if (this.budget-- <= 0) return false;
      this.#observer.onRemoved(this.#store.removeOldest(subject), subject);
    }
    return true;
  }

  beyondStreamLimits(config: StreamConfig): void {
    while (isOverLimits(this.#store, config) && this.budget-- > 0) this.one(this.#store.firstSequence, false);
  }
}

/** A stream that discards new messages never is: if its limits are lowered, it keeps what it has. */
export function isOverLimits(store: MessageStore, { max_msgs, max_bytes, discard }: StreamConfig): boolean {
  if (discard === "new") return false;
  return (max_msgs > 0 && store.messages > max_msgs) || (max_bytes > 0 && store.bytes > max_bytes);
}

/** Whether `max_age` simply takes the front of the stream. With TTLs it spares some messages and marks others. */
export function agesInOrder(config: StreamConfig): boolean {
  return config.max_age > 0n && !config.allow_msg_ttl;
}
