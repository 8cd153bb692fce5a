import type { Clock } from "../../runtime/clock.ts";

/** Lets a request wait for the cluster to reach some state. Whatever changes that state calls `note`. */
export class Changes {
  readonly #clock: Clock;
  readonly #waiters = new Set<() => void>();
  #isNoted = false;
  #isClosed = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  note(): void {
    if (this.#isNoted || this.#waiters.size === 0) return;
    this.#isNoted = true;
    queueMicrotask(() => {
      this.#isNoted = false;
      for (const look of [...this.#waiters]) look();
    });
  }

  /** Resolves to whether the condition came true in time. */
  until(condition: () => boolean, withinMillis: number): Promise<boolean> {
    if (condition()) return Promise.resolve(true);
    if (this.#isClosed) return Promise.resolve(false);
    return new Promise((resolve) => {
      const finish = (isMet: boolean) => {
        timer.cancel();
        this.#waiters.delete(look);
        resolve(isMet);
      };
      const look = () => condition() ? finish(true) : this.#isClosed && finish(false);
      const timer = this.#clock.after(withinMillis, () => finish(condition()));
      this.#waiters.add(look);
    });
  }

  /** Resolves after that time, or at `close`. */
  pause(millis: number): Promise<unknown> {
    return this.until(() => false, millis);
  }

  /** For what only asking again can find out. Resolves to the first answer, or to undefined if none came in time. */
  async poll<Answer>(
    ask: () => Answer | undefined | Promise<Answer | undefined>,
    withinMillis: number,
  ): Promise<Answer | undefined> {
    const endMillis = this.#clock.monotonicMillis() + withinMillis;
    for (let pauseMillis = 1;; pauseMillis = Math.min(pauseMillis * 2, 100)) {
      const answer = await ask();
      if (answer !== undefined || this.#isClosed || this.#clock.monotonicMillis() >= endMillis) return answer;
      await this.pause(pauseMillis);
    }
  }

  /** Ends every wait. */
  close(): void {
    this.#isClosed = true;
    this.note();
  }
}
