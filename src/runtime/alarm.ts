import type { Clock, Timer } from "./clock.ts";

/**
 * One timer for a deadline that keeps moving. It is only ever moved earlier, so it can ring too soon: the
 * callback must look at what is due and set it again.
 */
export class Alarm {
  readonly #clock: Clock;
  readonly #callback: () => void;
  #timer: Timer | undefined = undefined;
  #dueMillis = Infinity;

  constructor(clock: Clock, callback: () => void) {
    this.#clock = clock;
    this.#callback = callback;
  }

  get isSet(): boolean {
    return this.#timer !== undefined;
  }

  ringWithin(delayMillis: number): void {
    const dueMillis = this.#clock.monotonicMillis() + delayMillis;
    // Timers are no finer than a millisecond.
    if (!(dueMillis < this.#dueMillis - 1)) return;
    this.#timer?.cancel();
    this.#dueMillis = dueMillis;
    const ring = () => {
      this.cancel();
      this.#callback();
    };
    this.#timer = delayMillis > 0 ? this.#clock.after(delayMillis, ring) : this.#clock.soon(ring);
  }

  cancel(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#dueMillis = Infinity;
  }
}

/** Lets waiting sockets have their turn, between the slices of a long job. */
export function nextSlice(clock: Clock): Promise<void> {
  return new Promise((resolve) => clock.soon(resolve));
}
