import type { Clock } from "../runtime/clock.ts";

const WINDOW_MILLIS = 1000;

/** Lets so many events through in each second, counted from the first of them. */
export class RateLimit {
  perSecond = Infinity;
  readonly #clock: Clock;
  #windowEndMillis = -Infinity;
  #count = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  allows(): boolean {
    const now = this.#clock.monotonicMillis();
    if (now >= this.#windowEndMillis) {
      this.#windowEndMillis = now + WINDOW_MILLIS;
      this.#count = 0;
    }
    return ++this.#count <= this.perSecond;
  }
}
