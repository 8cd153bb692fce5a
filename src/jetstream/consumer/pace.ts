import { nanosToMillis } from "../../base/time.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";

/** Holds deliveries to a rate limit, or to the rhythm in which their messages were published. */
export class Pace {
  readonly #bytesPerMilli: number;
  readonly #burstBytes: number;
  /** Later messages are live, and so have their own rhythm. */
  readonly #replaysThrough: number;
  #creditBytes: number;
  #lastMillis = 0;
  #lastMessageNanos: bigint | undefined = undefined;

  /** Undefined for a consumer that delivers as fast as it can. */
  static of(config: ConsumerConfig, burstBytes: number, lastSequence: number): Pace | undefined {
    const replays = config.replay_policy === "original";
    if (!replays && config.rate_limit_bps === 0) return undefined;
    return new Pace(config.rate_limit_bps / 8000, burstBytes, replays ? lastSequence : 0);
  }

  private constructor(bytesPerMilli: number, burstBytes: number, replaysThrough: number) {
    this.#bytesPerMilli = bytesPerMilli;
    this.#creditBytes = this.#burstBytes = burstBytes;
    this.#replaysThrough = replaysThrough;
  }

  /** How long the message must still wait. */
  delayMillis(sequence: number, timeNanos: bigint, size: number, nowMillis: number): number {
    const isReplayed = sequence <= this.#replaysThrough && this.#lastMessageNanos !== undefined;
    const gapMillis = isReplayed ? nanosToMillis(timeNanos - this.#lastMessageNanos!) : 0;
    const shortBytes = Math.min(size, this.#burstBytes) - this.#creditBytes;
    const refillMillis = this.#bytesPerMilli > 0 ? shortBytes / this.#bytesPerMilli : 0;
    // A gap that is finer than a timer is not worth one.
    return Math.max(gapMillis > 1 ? gapMillis : 0, refillMillis) - (nowMillis - this.#lastMillis);
  }

  onSent(timeNanos: bigint, size: number, nowMillis: number): void {
    const earnedBytes = (nowMillis - this.#lastMillis) * this.#bytesPerMilli;
    this.#creditBytes = Math.min(this.#burstBytes, this.#creditBytes + earnedBytes) - size;
    this.#lastMillis = nowMillis;
    this.#lastMessageNanos = timeNanos;
  }
}
