import { Alarm } from "../runtime/alarm.ts";
import type { Clock } from "../runtime/clock.ts";

export const MAX_WAITING = 65_536;

/** Entries that each end after the same time, or sooner if there are too many. */
export class Waiting<Value> {
  readonly #entries = new Map<string, { readonly value: Value; readonly untilMillis: number }>();
  readonly #clock: Clock;
  readonly #lifeMillis: number;
  readonly #onExpired: (value: Value) => void;
  readonly #alarm: Alarm;

  constructor(clock: Clock, lifeMillis: number, onExpired: (value: Value) => void) {
    this.#clock = clock;
    this.#lifeMillis = lifeMillis;
    this.#onExpired = onExpired;
    this.#alarm = new Alarm(clock, () => this.#expire(clock.monotonicMillis()));
  }

  add(key: string, value: Value): void {
    const now = this.#clock.monotonicMillis();
    const old = this.take(key);
    if (old !== undefined) this.#onExpired(old);
    this.#entries.set(key, { value, untilMillis: now + this.#lifeMillis });
    this.#expire(now);
  }

  take(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    this.#entries.delete(key);
    return entry?.value;
  }

  stop(): void {
    this.#expire(Infinity);
    this.#alarm.cancel();
  }

  #expire(nowMillis: number): void {
    for (const [key, { value, untilMillis }] of this.#entries) {
      if (untilMillis > nowMillis && this.#entries.size <= MAX_WAITING) {
        return this.#alarm.ringWithin(untilMillis - nowMillis);
      }
      this.#entries.delete(key);
      this.#onExpired(value);
    }
  }
}
