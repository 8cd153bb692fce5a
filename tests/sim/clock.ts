import { setImmediate } from "node:timers";
import type { Clock, Timer } from "../../src/runtime/clock.ts";

const START_NANOS = 1_700_000_000_000_000_000n;

interface Appointment {
  readonly atMillis: number;
  readonly callback: () => void;
}

/** Time that passes only when a test says so. Timers that are due together fire in the order they were set. */
export class VirtualClock implements Clock {
  /** Real waits, such as for an import, during which no time may pass. Each is awaited before every step. */
  readonly holds = new Set<() => Promise<unknown>>();
  #nowMillis = 0;
  /** The next one is last. */
  readonly #appointments: Appointment[] = [];

  get timerCount(): number {
    return this.#appointments.length;
  }

  wallNanos(): bigint {
    return START_NANOS + BigInt(Math.round(this.#nowMillis * 1e6));
  }

  monotonicMillis(): number {
    return this.#nowMillis;
  }

  after(delayMillis: number, callback: () => void): Timer {
    const appointments = this.#appointments;
    const appointment = { atMillis: this.#nowMillis + Math.max(0, delayMillis), callback };
    const place = appointments.findLastIndex(({ atMillis }) => atMillis > appointment.atMillis) + 1;
    appointments.splice(place, 0, appointment);
    return {
      cancel() {
        const at = appointments.lastIndexOf(appointment);
        if (at >= 0) appointments.splice(at, 1);
      },
    };
  }

  soon(callback: () => void): Timer {
    return this.after(0, callback);
  }

  /** Fires the timers that fall due, and lets promises settle after each. */
  async advance(millis: number): Promise<void> {
    const endMillis = this.#nowMillis + millis;
    await settlePromises();
    while ((this.#appointments.at(-1)?.atMillis ?? Infinity) <= endMillis) await this.step();
    this.#nowMillis = endMillis;
  }

  /** Moves to the next timer and fires it. False if there is none. */
  async step(): Promise<boolean> {
    for (const hold of this.holds) await hold().then(settlePromises);
    const next = this.#appointments.pop();
    if (next === undefined) return false;
    this.#nowMillis = next.atMillis;
    next.callback();
    await settlePromises();
    return true;
  }

  /** Lets time pass until the promise settles. */
  async until<T>(promise: Promise<T>): Promise<T> {
    let isSettled = false;
    promise.catch(() => {}).then(() => isSettled = true);
    await settlePromises();
    while (!isSettled) {
      if (!await this.step()) throw new Error("the promise waits for nothing that will happen");
    }
    return promise;
  }
}

function settlePromises(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
