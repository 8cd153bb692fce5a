import type { Backlog } from "../core/turn.ts";
import type { Clock } from "../runtime/clock.ts";

/** Each millisecond of reading earns a link this many of waiting, up to that many in all. */
const CREDIT_PER_MILLI = 3;
const MAX_CREDIT_MILLIS = 2000;
const MIN_WAIT_MILLIS = 20;

/**
 * How long a link stops reading for a subscriber that is behind. Some waiting carries the back-pressure to the
 * publisher, and saves a healthy subscriber. Without a bound, one slow subscriber would set the pace for all
 * who share the link.
 */
export class Forbearance {
  readonly #clock: Clock;
  #creditMillis = MAX_CREDIT_MILLIS;
  #settledMillis = 0;
  /** Once the credit is spent there is no waiting until it is whole again, by when a laggard has been dropped. */
  #isSpent = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The backlog, relieved early if the credit runs out. Undefined if the link has waited enough of late. */
  bound(backlog: Backlog): Backlog | undefined {
    this.#settle(CREDIT_PER_MILLI);
    if (this.#isSpent && this.#creditMillis < MAX_CREDIT_MILLIS) return undefined;
    return { pendingBytes: backlog.pendingBytes, whenRelieved: (done) => this.#wait(backlog, done) };
  }

  #wait(backlog: Backlog, done: () => void): void {
    let isOver = false;
    const finish = () => {
      if (isOver) return;
      isOver = true;
      timer.cancel();
      this.#settle(-1);
      this.#isSpent = this.#creditMillis < MIN_WAIT_MILLIS;
      done();
    };
    const timer = this.#clock.after(this.#creditMillis, finish);
    backlog.whenRelieved(finish);
  }

  #settle(rate: number): void {
    const now = this.#clock.monotonicMillis();
    this.#creditMillis = Math.min(MAX_CREDIT_MILLIS, this.#creditMillis + (now - this.#settledMillis) * rate);
    this.#settledMillis = now;
  }
}
