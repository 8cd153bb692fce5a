import { nanosToMillis } from "../../base/time.ts";
import type { Clock } from "../../runtime/clock.ts";
import { StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import type { Errand } from "./chore.ts";
import type { LedStream } from "./led_stream.ts";
import { ttlOf } from "./message_ttl.ts";
import { Timetable } from "./timetable.ts";

/** Each may leave a marker, which costs more than the removal. */
const EXPIRIES_PER_STEP = 1000;

const found = new StoredMessage();

/** Finds the messages whose time is up in a stream that allows TTLs, be it their own time or `max_age`. */
export class Expiry implements Errand {
  readonly #stream: LedStream;
  readonly #clock: Clock;
  readonly #timetable: Timetable;
  /** Every message before it is one that never expires. */
  #agesFrom = 0;

  constructor(stream: LedStream, clock: Clock) {
    this.#stream = stream;
    this.#clock = clock;
    this.#timetable = new Timetable(stream.store);
  }

  millisUntilDue(): number {
    if (this.#stream.config.sealed) return Infinity;
    if (this.#timetable.hasUnread) return 0;
    const dueMillis = Math.min(this.#timetable.firstDueMillis, this.#loadAging(this.#agesFrom));
    return dueMillis - nanosToMillis(this.#clock.wallNanos());
  }

  async step(): Promise<void> {
    const timetable = this.#timetable;
    timetable.read(({ header, timeNanos, sequence }) => {
      const seconds = ttlOf(header) ?? Infinity;
      if (seconds < Infinity) timetable.add(nanosToMillis(timeNanos) + seconds * 1000, sequence);
      return 0;
    });
    const nowMillis = nanosToMillis(this.#clock.wallNanos());
    const aged: number[] = [];
    let from = this.#agesFrom;
    for (let seen = 0; seen < EXPIRIES_PER_STEP && this.#loadAging(from) <= nowMillis; seen++) {
      if (ttlOf(found.header) !== Infinity) aged.push(found.sequence);
      from = found.sequence + 1;
    }
    const timedOut: number[] = [];
    for (let seen = 0; seen < EXPIRIES_PER_STEP && timetable.firstDueMillis <= nowMillis; seen++) {
      if (this.#stream.store.has(timetable.firstSequence)) timedOut.push(timetable.firstSequence);
      timetable.removeFirst();
    }
    const sequences = [...aged, ...timedOut].sort((first, second) => first - second);
    try {
      if (sequences.length > 0) await this.#stream.order({ kind: "expire", sequences });
      this.#agesFrom = from;
    } catch (error) {
      for (const sequence of timedOut) timetable.add(nowMillis, sequence);
      throw error;
    }
  }

  /** Loads the first message from there on, and returns when it is too old. */
  #loadAging(from: number): number {
    const { config: { max_age }, store } = this.#stream;
    const isThere = max_age > 0n && store.loadNext(SubjectFilter.everything, from, found);
    return isThere ? nanosToMillis(found.timeNanos + max_age) : Infinity;
  }
}
