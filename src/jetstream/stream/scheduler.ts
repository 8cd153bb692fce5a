import { Span } from "../../base/span.ts";
import { formatTime, NANOS_PER_MILLI, nanosToMillis } from "../../base/time.ts";
import { findHeader } from "../../protocol/headers.ts";
import { Message } from "../../protocol/message.ts";
import type { Clock } from "../../runtime/clock.ts";
import { StoredMessage } from "../../store/message_store.ts";
import type { Bookmarks } from "./bookmarks.ts";
import type { Errand } from "./chore.ts";
import type { Firing } from "./commands.ts";
import type { Entrance } from "./intake.ts";
import type { LedStream } from "./led_stream.ts";
import { recurrenceOf } from "./recurrence.ts";
import { LAST_FIRING, loadSchedule } from "./schedules.ts";
import type { OrderResult } from "./stream_state.ts";
import { Timetable } from "./timetable.ts";

/** Schedules fire in the order of time and then sequence, so these two say which occurrences are done. */
const SCHEDULE_MARKS = ["firedMillis", "firedSequence"] as const;

const FIRINGS_PER_STEP = 200;
const BYTES_PER_STEP = 4 * 1024 * 1024;
/** Against a timetable's budget for reading. */
const CRON_COST = 8 * 1024;
const REFUSED_RETRY_MILLIS = 1000;

interface Occurrence {
  readonly firing: Firing;
  readonly dueMillis: number;
  readonly nextMillis: number;
}

const found = new StoredMessage();
const product = new Message();

/** Fires a stream's schedules. However many occurrences were missed for want of a leader, one is made up for. */
export class Scheduler implements Errand {
  readonly #stream: LedStream;
  readonly #entrance: Entrance;
  readonly #bookmarks: Bookmarks;
  readonly #clock: Clock;
  readonly #timetable: Timetable;
  /** The stream's end when this leader took over, and the last occurrence that an earlier one fired. */
  readonly #inheritedThrough: number;
  #fired: readonly [millis: number, sequence: number];
  #hasReadInherited = false;

  constructor(stream: LedStream, entrance: Entrance, bookmarks: Bookmarks, clock: Clock) {
    this.#stream = stream;
    this.#entrance = entrance;
    this.#bookmarks = bookmarks;
    this.#clock = clock;
    this.#timetable = new Timetable(stream.store);
    this.#inheritedThrough = stream.store.lastSequence;
    const [millis, sequence] = SCHEDULE_MARKS.map((name) => bookmarks.get(name));
    // A stream that was restored or imported has no marks, but it was running until its last message.
    this.#fired = [millis ?? nanosToMillis(stream.store.lastTimeNanos ?? 0n), sequence ?? Infinity];
    if (millis === undefined) this.#mark(this.#fired[0], this.#inheritedThrough, this.#inheritedThrough);
  }

  millisUntilDue(): number {
    if (this.#stream.config.sealed) return Infinity;
    if (this.#timetable.hasUnread) return 0;
    return this.#timetable.firstDueMillis - nanosToMillis(this.#clock.wallNanos());
  }

  async step(): Promise<void> {
    const timetable = this.#timetable;
    timetable.read((message) => this.#learn(message));
    if (!this.#hasReadInherited) {
      if (timetable.hasUnread) return;
      this.#hasReadInherited = true;
      this.#mark(this.#fired[0], Math.min(this.#fired[1], this.#inheritedThrough), this.#inheritedThrough);
    }
    const nowMillis = nanosToMillis(this.#clock.wallNanos());
    const due: Occurrence[] = [];
    let result: OrderResult;
    try {
      for (let seen = 0, bytes = 0; seen < FIRINGS_PER_STEP && bytes < BYTES_PER_STEP; seen++) {
        if (timetable.firstDueMillis > nowMillis) break;
        const occurrence = this.#takeFirst(nowMillis, bytes);
        if (occurrence === undefined) continue;
        due.push(occurrence);
        bytes += product.size;
      }
      if (due.length === 0) return;
      result = await this.#stream.order({ kind: "fire", firings: due.map(({ firing }) => firing) });
    } catch (error) {
      for (const { firing, dueMillis } of due) timetable.add(dueMillis, firing.sequence);
      throw error;
    }
    if (!this.#stream.isClosed) this.#moveOn(due, nowMillis, result.lastSequence!);
    if (result.refusal !== undefined) throw result.refusal;
  }

  #moveOn(fired: readonly Occurrence[], nowMillis: number, lastSequence: number): void {
    for (const { firing: { sequence, next }, nextMillis } of fired) {
      // A single occurrence removes its schedule, so one that is still there was refused.
      const againMillis = next === LAST_FIRING ? nowMillis + REFUSED_RETRY_MILLIS : nextMillis;
      if (this.#stream.store.has(sequence)) this.#timetable.add(againMillis, sequence);
    }
    const last = fired.findLast(({ firing }) => firing.next !== LAST_FIRING);
    if (last === undefined) return;
    if (this.#timetable.firstDueMillis > nowMillis) this.#mark(nowMillis, lastSequence, lastSequence);
    else this.#mark(last.dueMillis, last.firing.sequence, lastSequence);
  }

  #mark(millis: number, sequence: number, through: number): void {
    const isLater = millis >= (this.#bookmarks.get(SCHEDULE_MARKS[0]) ?? -Infinity);
    this.#bookmarks.set(isLater ? [[SCHEDULE_MARKS[0], millis], [SCHEDULE_MARKS[1], sequence]] : [], through);
  }

  #learn({ header, sequence, timeNanos }: StoredMessage): number {
    const recurrence = recurrenceOf(header);
    const sinceMillis = nanosToMillis(timeNanos);
    if (typeof recurrence === "object") {
      this.#timetable.add(recurrence.next(sinceMillis, sinceMillis), sequence);
      return recurrence.isOnce ? 0 : CRON_COST;
    }
    // An earlier leader fired it, and did not live to note that.
    const isUnnoted = sequence > this.#bookmarks.through! && sequence <= this.#inheritedThrough;
    if (isUnnoted && (findHeader(header, "Nats-Schedule-Next") ?? LAST_FIRING) !== LAST_FIRING) {
      this.#fired = [sinceMillis, Infinity];
    }
    return 0;
  }

  /** Takes the first entry of the timetable. Undefined if there is nothing to fire for it. */
  #takeFirst(nowMillis: number, earlierBytes: number): Occurrence | undefined {
    const { firstDueMillis: dueMillis, firstSequence: sequence } = this.#timetable;
    const isLive = loadSchedule(this.#stream.store, sequence, found);
    this.#timetable.removeFirst();
    const recurrence = isLive ? recurrenceOf(found.header) : undefined;
    const target = isLive ? findHeader(found.header, "Nats-Schedule-Target") : undefined;
    if (typeof recurrence !== "object" || !target) return undefined;
    const sinceMillis = nanosToMillis(found.timeNanos);
    const [firedMillis, firedSequence] = this.#fired;
    const doneThroughMillis = sequence <= firedSequence ? firedMillis : firedMillis - 1;
    if (!recurrence.isOnce && sequence <= this.#inheritedThrough && dueMillis <= doneThroughMillis) {
      this.#timetable.add(recurrence.next(doneThroughMillis, sinceMillis), sequence);
      return undefined;
    }
    const nextMillis = recurrence.isOnce ? Infinity : recurrence.next(nowMillis, sinceMillis);
    const next = nextMillis === Infinity ? LAST_FIRING : formatTime(BigInt(nextMillis) * NANOS_PER_MILLI);
    product.subject.aimAt(this.#entrance.subjectFor(Span.of(target)));
    product.header.aimAt(found.header);
    product.payload.aimAt(found.payload);
    const verdict = this.#entrance.verdictOn(product, earlierBytes);
    return { firing: { sequence, subject: `${product.subject}`, next, verdict }, dueMillis, nextMillis };
  }
}
