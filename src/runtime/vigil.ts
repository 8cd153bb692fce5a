// Waking an idle core takes tens of microseconds on a virtual machine, which is longer than handling a request.
// So while peers answer at once what they are sent, the event loop polls for the next answer and does not sleep.

import type { Clock } from "./clock.ts";

/** Answers closer together than this make a run, and the loop polls for no longer after one. */
export const QUICK_MILLIS = 0.2;
/** A few answers that happen to come together are no exchange, and polling would gain them nothing. */
export const MIN_RUN = 8;

/** Keeps the event loop awake during a quick exchange. Sockets and timers are served all the while. */
export class Vigil {
  isAllowed = true;
  readonly #clock: Pick<Clock, "monotonicMillis" | "soon">;
  #lastMillis = -Infinity;
  #run = 0;
  #isAwake = false;

  constructor(clock: Pick<Clock, "monotonicMillis" | "soon">) {
    this.#clock = clock;
  }

  /** Call it after handling a read from a socket that was written to since its previous read. */
  noteAnswer(): void {
    if (!this.isAllowed) return;
    const now = this.#clock.monotonicMillis();
    this.#run = now - this.#lastMillis < QUICK_MILLIS ? this.#run + 1 : 0;
    this.#lastMillis = now;
    if (this.#run >= MIN_RUN && !this.#isAwake) this.#poll();
  }

  readonly #poll = (): void => {
    this.#isAwake = this.#clock.monotonicMillis() - this.#lastMillis < QUICK_MILLIS;
    if (this.#isAwake) this.#clock.soon(this.#poll);
  };
}
