import type { Clock, Timer } from "./clock.ts";

const NEVER: Timer = { cancel() {} };

/** A clock for a server in another's process, which none of its callbacks may end, or outlive it in. */
export class GuestClock implements Clock {
  readonly #inner: Clock;
  readonly #onFault: (error: unknown) => void;
  readonly #pending = new Set<Timer>();
  #isClosed = false;

  constructor(inner: Clock, onFault: (error: unknown) => void) {
    this.#inner = inner;
    this.#onFault = onFault;
  }

  wallNanos(): bigint {
    return this.#inner.wallNanos();
  }

  monotonicMillis(): number {
    return this.#inner.monotonicMillis();
  }

  after(delayMillis: number, callback: () => void): Timer {
    return this.#set((ring) => this.#inner.after(delayMillis, ring), callback);
  }

  soon(callback: () => void): Timer {
    return this.#set((ring) => this.#inner.soon(ring), callback);
  }

  /** Cancels every timer, and any that is set later. */
  close(): void {
    this.#isClosed = true;
    for (const timer of this.#pending) timer.cancel();
    this.#pending.clear();
  }

  #set(arm: (ring: () => void) => Timer, callback: () => void): Timer {
    if (this.#isClosed) return NEVER;
    const timer = arm(() => {
      this.#pending.delete(timer);
      try {
        callback();
      } catch (error) {
        this.#onFault(error);
      }
    });
    this.#pending.add(timer);
    return { cancel: () => void (this.#pending.delete(timer) && timer.cancel()) };
  }
}
