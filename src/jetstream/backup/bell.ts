import type { Clock } from "../../runtime/clock.ts";

/** Lets one task sleep until something has happened. */
export class Bell {
  readonly #clock: Clock;
  #wake: ((wasRung: boolean) => void) | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  ring(): void {
    this.#wake?.(true);
  }

  /** Resolves to whether it was rung in that time. */
  wait(timeoutMillis: number): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = this.#clock.after(timeoutMillis, () => this.#wake?.(false));
      this.#wake = (wasRung) => {
        timer.cancel();
        this.#wake = undefined;
        resolve(wasRung);
      };
    });
  }
}
