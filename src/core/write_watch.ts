import type { Clock, Timer } from "../runtime/clock.ts";
import type { Outbox } from "./outbox.ts";
import type { Backlog } from "./turn.ts";

/** A peer that has read nothing for this long is not worth holding a publisher for. */
const PATIENCE_MILLIS = 1000;
/** The end of that time has a timer of its own. If the server itself stood still, the socket gets a turn first. */
const LAST_LOOK_MILLIS = 100;

export interface WriteWatchOwner {
  readonly writeDeadlineMillis: number;
  /** Above this many pending bytes, publishers wait. */
  readonly backlogBytes: number;
  /** Output has waited longer than the deadline. The watch goes on unless it is closed. */
  onWriteDeadline(madeProgress: boolean): void;
}

/** Watches a connection whose peer reads more slowly than we write. Most connections never need one. */
export class WriteWatch implements Backlog {
  readonly #clock: Clock;
  readonly #outbox: Outbox;
  readonly #owner: WriteWatchOwner;
  // A period ends when all that was pending at its start has been written.
  #periodStartMillis = 0;
  #writtenAtStart = 0;
  #writtenAtEnd = 0;
  #progressMillis = 0;
  #deadlineTimer: Timer | undefined;
  #patienceTimer: Timer | undefined;
  #waiters: (() => void)[] = [];

  constructor(clock: Clock, outbox: Outbox, owner: WriteWatchOwner) {
    this.#clock = clock;
    this.#outbox = outbox;
    this.#owner = owner;
  }

  get pendingBytes(): number {
    return this.#outbox.pendingBytes;
  }

  isPeerReading(nowMillis: number): boolean {
    return nowMillis - this.#progressMillis < PATIENCE_MILLIS;
  }

  /** Call it whenever a write comes up short, which is also the last moment that the peer was seen to read. */
  noteBlocked(nowMillis: number): void {
    this.#progressMillis = nowMillis;
    if (this.#outbox.writtenBytes >= this.#writtenAtEnd) this.#startPeriod(nowMillis);
    // The timer outlives short blockages, so that a stream whose every write is one arms few timers.
    if (this.#deadlineTimer === undefined) this.#checkDeadlineIn(this.#owner.writeDeadlineMillis);
  }

  noteWritten(): void {
    if (this.#waiters.length > 0 && this.#outbox.pendingBytes <= this.#owner.backlogBytes) this.#release();
  }

  whenRelieved(callback: () => void): void {
    this.#waiters.push(callback);
    this.#patienceTimer ??= this.#checkPatienceIn(PATIENCE_MILLIS - LAST_LOOK_MILLIS);
  }

  close(): void {
    this.#deadlineTimer?.cancel();
    this.#release();
  }

  #startPeriod(nowMillis: number): void {
    this.#periodStartMillis = nowMillis;
    this.#writtenAtStart = this.#outbox.writtenBytes;
    this.#writtenAtEnd = this.#writtenAtStart + this.#outbox.pendingBytes;
  }

  #checkDeadlineIn(delayMillis: number): void {
    this.#deadlineTimer = this.#clock.after(delayMillis, () => {
      this.#deadlineTimer = undefined;
      if (!this.#outbox.isBlocked) return;
      const now = this.#clock.monotonicMillis();
      const leftMillis = this.#periodStartMillis + this.#owner.writeDeadlineMillis - now;
      if (leftMillis > 0) return this.#checkDeadlineIn(leftMillis);
      const madeProgress = this.#outbox.writtenBytes > this.#writtenAtStart;
      this.#startPeriod(now);
      this.#checkDeadlineIn(this.#owner.writeDeadlineMillis);
      this.#owner.onWriteDeadline(madeProgress);
    });
  }

  #checkPatienceIn(delayMillis: number, isLastLook = false): Timer {
    return this.#clock.after(delayMillis, () => {
      const quietMillis = this.#clock.monotonicMillis() - this.#progressMillis;
      const leftMillis = PATIENCE_MILLIS - LAST_LOOK_MILLIS - quietMillis;
      if (leftMillis > 0) this.#patienceTimer = this.#checkPatienceIn(leftMillis);
      else if (isLastLook) this.#release();
      else this.#patienceTimer = this.#checkPatienceIn(LAST_LOOK_MILLIS, true);
    });
  }

  #release(): void {
    this.#patienceTimer?.cancel();
    this.#patienceTimer = undefined;
    // A waiter publishes, so it must not run in the middle of whatever released it.
    for (const waiter of this.#waiters.splice(0)) queueMicrotask(waiter);
  }
}
