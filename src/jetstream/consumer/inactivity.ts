import { nanosToMillis } from "../../base/time.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { isPull } from "../config/consumer_settings.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import type { Outlet } from "./outlet.ts";
import type { Redelivery } from "./redelivery.ts";

interface Watched {
  readonly config: ConsumerConfig;
  readonly outlet: Outlet;
  readonly redelivery: Redelivery;
}

/** Notices when nobody has used a consumer for its `inactive_threshold`. */
export class Inactivity {
  readonly #consumer: Watched;
  readonly #clock: Clock;
  readonly #onInactive: () => void;
  readonly #alarm: Alarm;
  #activeMillis = 0;

  constructor(consumer: Watched, clock: Clock, onInactive: () => void) {
    this.#consumer = consumer;
    this.#clock = clock;
    this.#onInactive = onInactive;
    this.#alarm = new Alarm(clock, () => this.#check());
  }

  /** Also takes up a new configuration. */
  start(): void {
    const { inactive_threshold } = this.#consumer.config;
    this.#alarm.cancel();
    this.#activeMillis = this.#clock.monotonicMillis();
    if (inactive_threshold > 0n) this.#alarm.ringWithin(nanosToMillis(inactive_threshold));
  }

  noteActivity(): void {
    if (this.#alarm.isSet) this.#activeMillis = this.#clock.monotonicMillis();
  }

  stop(): void {
    this.#alarm.cancel();
  }

  #check(): void {
    const { config, outlet, redelivery } = this.#consumer;
    const thresholdMillis = nanosToMillis(config.inactive_threshold);
    if (outlet.isInUse()) return this.start();
    // A client that pulled a message may work on it for the whole of its ack wait.
    const busyMillis = isPull(config)
      ? redelivery.latestDueMillis() - nanosToMillis(this.#clock.wallNanos())
      : -Infinity;
    const leftMillis = Math.max(this.#activeMillis - this.#clock.monotonicMillis(), busyMillis) +
      thresholdMillis;
    // An ack can end that wait early, so the next look comes no later than usual.
    if (leftMillis > 0) this.#alarm.ringWithin(Math.min(leftMillis, thresholdMillis));
    else this.#onInactive();
  }
}
