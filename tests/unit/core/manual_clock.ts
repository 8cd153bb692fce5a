import type { Clock, Timer } from "../../../src/runtime/clock.ts";

/** Time that passes only when a test says so. */
export class ManualClock implements Clock {
  #nowMillis = 0;
  readonly #timers = new Set<{ dueMillis: number; callback: () => void }>();

  get timerCount(): number {
    return this.#timers.size;
  }

  wallNanos(): bigint {
    return BigInt(this.#nowMillis) * 1_000_000n;
  }

  monotonicMillis(): number {
    return this.#nowMillis;
  }

  after(delayMillis: number, callback: () => void): Timer {
    const timer = { dueMillis: this.#nowMillis + delayMillis, callback };
    this.#timers.add(timer);
    return { cancel: () => void this.#timers.delete(timer) };
  }

  soon(callback: () => void): Timer {
    return this.after(0, callback);
  }

  /** Time passes while no timer can fire, as when the process is stopped. */
  standStill(millis: number): void {
    this.#nowMillis += millis;
  }

  advance(millis: number): void {
    const endMillis = this.#nowMillis + millis;
    for (;;) {
      const [next] = [...this.#timers].sort((a, b) => a.dueMillis - b.dueMillis);
      if (next === undefined || next.dueMillis > endMillis) break;
      this.#timers.delete(next);
      this.#nowMillis = Math.max(this.#nowMillis, next.dueMillis);
      next.callback();
    }
    this.#nowMillis = endMillis;
  }
}
