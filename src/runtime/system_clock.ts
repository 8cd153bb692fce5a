import { clearImmediate, clearTimeout, setImmediate, setTimeout } from "node:timers";
import type { Clock, Timer } from "./clock.ts";

/** `setTimeout` fires at once when given more than this. */
const MAX_TIMEOUT_MILLIS = 2 ** 31 - 1;
/** `Date.now` is truncated to a millisecond, so only a larger difference means that the clock was set. */
const MAX_DRIFT_MILLIS = 2;

class SystemTimer implements Timer {
  #handle: ReturnType<typeof setTimeout>;

  constructor(delayMillis: number, callback: () => void) {
    this.#handle = this.#arm(Math.max(0, Math.ceil(delayMillis)), callback);
  }

  #arm(delayMillis: number, callback: () => void): ReturnType<typeof setTimeout> {
    if (delayMillis <= MAX_TIMEOUT_MILLIS) return setTimeout(callback, delayMillis);
    const rearm = () => this.#handle = this.#arm(delayMillis - MAX_TIMEOUT_MILLIS, callback);
    return setTimeout(rearm, MAX_TIMEOUT_MILLIS);
  }

  cancel(): void {
    clearTimeout(this.#handle);
  }
}

export class SystemClock implements Clock {
  // Date has milliseconds only. The monotonic clock supplies the rest, measured from this anchor.
  #anchorMillis = 0;
  #anchorNanos = 0n;
  #anchorMonotonic = 0;

  wallNanos(): bigint {
    const monotonic = performance.now();
    const wall = Date.now();
    if (Math.abs(this.#anchorMillis + monotonic - this.#anchorMonotonic - wall) > MAX_DRIFT_MILLIS) {
      this.#anchorMillis = wall;
      this.#anchorNanos = BigInt(wall) * 1_000_000n;
      this.#anchorMonotonic = monotonic;
    }
    return this.#anchorNanos + BigInt(Math.round((monotonic - this.#anchorMonotonic) * 1e6));
  }

  monotonicMillis(): number {
    return performance.now();
  }

  after(delayMillis: number, callback: () => void): Timer {
    return new SystemTimer(delayMillis, callback);
  }

  soon(callback: () => void): Timer {
    const handle = setImmediate(callback);
    return { cancel: () => clearImmediate(handle) };
  }
}
