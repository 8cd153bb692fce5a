import type { Clock, Timer } from "../runtime/clock.ts";
import { Histogram } from "./histogram.ts";

const SAMPLE_MILLIS = 100;

/** How late a timer fires, which is how long a message may have waited. It runs once somebody has asked. */
export class LoopDelay {
  readonly #clock: Clock;
  readonly #delays = new Histogram();
  #timer: Timer | undefined;
  #isStopped = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  read(): Histogram {
    if (this.#timer === undefined && !this.#isStopped) this.#sample();
    return this.#delays;
  }

  stop(): void {
    this.#isStopped = true;
    this.#timer?.cancel();
  }

  #sample(): void {
    const dueMillis = this.#clock.monotonicMillis() + SAMPLE_MILLIS;
    this.#timer = this.#clock.after(SAMPLE_MILLIS, () => {
      this.#delays.add(Math.max(0, this.#clock.monotonicMillis() - dueMillis));
      this.#sample();
    });
  }
}
