import { Alarm, nextSlice } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";

/** A busy stream has something due all the time. It is seen to in batches, this far apart. */
const MIN_GAP_MILLIS = 20;
const RETRY_MILLIS = 1000;

/** Work of a leader's that falls due from time to time. */
export interface Errand {
  /** Zero or less if a step is due now, and infinite if none ever will be. */
  millisUntilDue(): number;
  /** Takes some milliseconds at most. */
  step(): Promise<unknown>;
}

/** Does an errand's steps when they are due, one at a time, and lets clients have their turn between them. */
export class Chore {
  readonly #errand: Errand;
  readonly #clock: Clock;
  readonly #complain: (error: unknown) => void;
  readonly #alarm: Alarm;
  #isWorking = false;
  #isStopped = false;

  constructor(errand: Errand, clock: Clock, complain: (error: unknown) => void) {
    this.#errand = errand;
    this.#clock = clock;
    this.#complain = complain;
    this.#alarm = new Alarm(clock, () => void this.#work());
  }

  /** Call it after any change that may bring a step nearer. */
  reconsider(): void {
    if (!this.#isWorking && !this.#isStopped) this.#alarm.ringWithin(MIN_GAP_MILLIS);
  }

  stop(): void {
    this.#isStopped = true;
    this.#alarm.cancel();
  }

  async #work(): Promise<void> {
    this.#isWorking = true;
    let waitMillis = RETRY_MILLIS;
    try {
      while (!this.#isStopped && (waitMillis = this.#errand.millisUntilDue()) <= 0) {
        await this.#errand.step();
        await nextSlice(this.#clock);
      }
    } catch (error) {
      waitMillis = RETRY_MILLIS;
      if (!this.#isStopped) this.#complain(error);
    }
    this.#isWorking = false;
    if (!this.#isStopped && waitMillis < Infinity) this.#alarm.ringWithin(waitMillis);
  }
}
