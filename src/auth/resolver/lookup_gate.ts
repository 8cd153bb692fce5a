import type { Clock, Timer } from "../../runtime/clock.ts";

export const MAX_RUNNING_LOOKUPS = 64;
export const MAX_WAITING_LOOKUPS = 1024;
export const FRUITLESS_HOLD_MILLIS = 1000;

/**
 * Bounds the lookups that strangers can cause. Callers for one key share a lookup. A fruitless one keeps its slot
 * and its outcome for a second, which limits their rate without slowing those that succeed.
 */
export class LookupGate {
  readonly #clock: Clock;
  readonly #outcomes = new Map<string, Promise<boolean>>();
  readonly #waiting = new Set<() => void>();
  readonly #holds = new Set<Timer>();
  #running = 0;
  #isClosed = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** `lookUp` resolves to whether it found what was wanted. */
  run(key: string, lookUp: () => Promise<boolean>): Promise<boolean> {
    const shared = this.#outcomes.get(key);
    if (shared !== undefined) return shared;
    if (this.#waiting.size >= MAX_WAITING_LOOKUPS) {
      return Promise.reject(new Error(`${MAX_WAITING_LOOKUPS} lookups are waiting already`));
    }
    const outcome = this.#takeSlot().then(lookUp);
    this.#outcomes.set(key, outcome);
    outcome.catch(() => false).then((isFound) =>
      isFound || this.#isClosed ? this.#release(key) : this.#hold(key)
    );
    return outcome;
  }

  /** Leaves no timer behind. Lookups that were begun still finish. */
  close(): void {
    this.#isClosed = true;
    for (const hold of this.#holds) {
      hold.cancel();
      this.#passSlot();
    }
    this.#holds.clear();
  }

  #takeSlot(): Promise<void> {
    if (this.#running >= MAX_RUNNING_LOOKUPS) return new Promise((resolve) => this.#waiting.add(resolve));
    this.#running++;
    return Promise.resolve();
  }

  #hold(key: string): void {
    const hold = this.#clock.after(FRUITLESS_HOLD_MILLIS, () => {
      this.#holds.delete(hold);
      this.#release(key);
    });
    this.#holds.add(hold);
  }

  #release(key: string): void {
    this.#outcomes.delete(key);
    this.#passSlot();
  }

  #passSlot(): void {
    const [next] = this.#waiting;
    if (next === undefined) return void this.#running--;
    this.#waiting.delete(next);
    next();
  }
}
