import { nanosToMillis } from "../../base/time.ts";
import { Alarm, nextSlice } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import type { LedStream } from "./led_stream.ts";
import type { RecentIds } from "./recent_ids.ts";
import { agesInOrder, isOverLimits, SINGLE_REMOVALS_PER_STEP } from "./removals.ts";

/** A busy stream expires messages all the time. It does so in batches, this far apart. */
const MIN_EXPIRY_GAP_MILLIS = 20;
/** An ID that lingers does no harm, because its age is checked when it is found. */
const ID_GRACE_NANOS = 1_000_000_000n;
const RETRY_MILLIS = 1000;

/** Removes what is too old, or over limits that were lowered, in steps that keep no client waiting. */
export class Janitor {
  readonly #stream: LedStream;
  readonly #ids: RecentIds;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  #isWorking = false;

  constructor(stream: LedStream, ids: RecentIds, clock: Clock) {
    this.#stream = stream;
    this.#ids = ids;
    this.#clock = clock;
    this.#alarm = new Alarm(clock, () => void this.#work());
  }

  /** Call it after any change to the stream. */
  schedule(): void {
    if (this.#isWorking || this.#stream.isClosed) return;
    try {
      const waitMillis = this.#millisUntilDue();
      if (waitMillis < Infinity) this.#alarm.ringWithin(Math.max(waitMillis, MIN_EXPIRY_GAP_MILLIS));
    } catch (error) {
      // The oldest message may be in a file that cannot be opened. That is no fault of the batch in hand.
      this.#retryAfter(error);
    }
  }

  stop(): void {
    this.#alarm.cancel();
  }

  /** Resolves when the stream is within its limits of count, bytes and age. */
  async trimStream(): Promise<void> {
    // Whatever falls due meanwhile is left for the next time, or a busy stream would keep this going.
    const startMillis = this.#clock.monotonicMillis();
    while (this.#millisUntilDue() <= startMillis - this.#clock.monotonicMillis()) {
      await this.#step([]);
    }
  }

  /** The same, and each subject within its own limit. */
  async trimAll(): Promise<void> {
    const { store } = this.#stream;
    const isOver = (count: number) =>
      this.#stream.config.max_msgs_per_subject > 0 &&
      count > this.#stream.config.max_msgs_per_subject;
    let crowded: string[] = [];
    const trimCrowded = async () => {
      while ((crowded = crowded.filter((subject) => isOver(store.countOf(subject)))).length > 0) {
        await this.#step(crowded);
      }
    };
    let seen = 0;
    const mayBeCrowded = isOver(store.messages - store.subjectCount + 1);
    for (const [subject, { messages }] of mayBeCrowded ? store.subjects(SubjectFilter.everything) : []) {
      if (isOver(messages)) crowded.push(subject);
      if (++seen % SINGLE_REMOVALS_PER_STEP > 0) continue;
      await trimCrowded();
      await nextSlice(this.#clock);
      if (this.#stream.isClosed) return;
    }
    await trimCrowded();
    await this.trimStream();
  }

  async #work(): Promise<void> {
    this.#isWorking = true;
    try {
      await this.trimStream();
      this.#isWorking = false;
      this.schedule();
    } catch (error) {
      this.#isWorking = false;
      this.#retryAfter(error);
    }
  }

  #retryAfter(error: unknown): void {
    this.#stream.complain("remove messages", error);
    if (!this.#stream.isClosed) this.#alarm.ringWithin(RETRY_MILLIS);
  }

  async #step(subjects: readonly string[]): Promise<void> {
    await this.#stream.order({ kind: "trim", subjects });
    await nextSlice(this.#clock);
  }

  /** Negative if something is overdue, and infinite if nothing will ever be due. */
  #millisUntilDue(): number {
    const { store, config, isClosed } = this.#stream;
    if (isClosed) return Infinity;
    if (isOverLimits(store, config)) return -Infinity;
    const oldestMessage = agesInOrder(config) ? store.firstTimeNanos : undefined;
    const oldestId = this.#ids.oldestNanos;
    if (oldestMessage === undefined && oldestId === undefined) return Infinity;
    const now = this.#clock.wallNanos();
    return Math.min(
      oldestMessage === undefined ? Infinity : nanosToMillis(oldestMessage + config.max_age - now),
      oldestId === undefined
        ? Infinity
        : nanosToMillis(oldestId + config.duplicate_window + ID_GRACE_NANOS - now),
    );
  }
}
