// While an immediate is waiting, Deno looks at its sockets only once in 61 turns of the event loop, and each look
// finishes at most 128 reads and writes. A job that is sliced by immediates alone would keep sockets waiting for 61
// slices, and a publisher to many subscribers would queue far faster than they are written to.

import { setImmediate, setTimeout } from "node:timers";
import type { Timer } from "./clock.ts";
import { SystemClock } from "./system_clock.ts";

/** How long slices may follow each other before the loop is left idle, which takes about 2 ms. */
const MAX_RUN_MILLIS = 10;
/** So many writes at once are more than one look can finish. */
const MANY_WRITES = 128;
/** Slices go on after this many rests, whatever is being written. */
const MAX_RESTS = 50;

/** Counts of socket writes. */
export interface WriteCounts {
  readonly begun: number;
  readonly finished: number;
}

export class DenoClock extends SystemClock {
  readonly #writes: WriteCounts;
  readonly #waiting = new Set<{ readonly callback: () => void }>();
  /** When the run of slices began. Undefined between runs. */
  #runStartMillis: number | undefined = undefined;

  constructor(writes: WriteCounts) {
    super();
    this.#writes = writes;
  }

  override soon(callback: () => void): Timer {
    const entry = { callback };
    this.#waiting.add(entry);
    if (this.#runStartMillis === undefined) {
      this.#runStartMillis = this.monotonicMillis();
      setImmediate(this.#step);
    }
    return { cancel: () => void this.#waiting.delete(entry) };
  }

  readonly #step = (): void => {
    if (this.#waiting.size === 0) return void (this.#runStartMillis = undefined);
    const isOverdue = this.monotonicMillis() - this.#runStartMillis! > MAX_RUN_MILLIS;
    if (isOverdue || this.#unfinishedWrites >= MANY_WRITES) this.#rest(1);
    else this.#runSlices();
  };

  get #unfinishedWrites(): number {
    return this.#writes.begun - this.#writes.finished;
  }

  /** It rests on while many writes wait for the loop. Those that wait for their peers are not worth it. */
  #rest(count: number): void {
    const finishedBefore = this.#writes.finished;
    const wake = () => {
      const hasDrained = this.#writes.finished - finishedBefore >= MANY_WRITES / 2;
      if (hasDrained && this.#unfinishedWrites >= MANY_WRITES && count < MAX_RESTS) {
        return this.#rest(count + 1);
      }
      this.#runStartMillis = this.monotonicMillis();
      this.#runSlices();
    };
    // A timer that is set in the turn of a long slice can be due before the loop has been idle.
    setImmediate(() => setTimeout(wake, 1));
  }

  /** Each has an immediate of its own, so that its microtasks and its exceptions keep to it. */
  #runSlices(): void {
    for (const entry of this.#waiting) setImmediate(() => this.#waiting.delete(entry) && entry.callback());
    setImmediate(this.#step);
  }
}
