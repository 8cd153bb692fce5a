import type { JetStreamContext } from "../context.ts";
import { type Allowance, reservationOf } from "../usage.ts";
import type { StreamConfig } from "../wire/stream_config.ts";

/** Keeps one stream's share of the server's usage, and of its account's, up to date. */
export class UsageMeter {
  readonly #context: Pick<JetStreamContext, "usage" | "quota">;
  #config: StreamConfig | undefined = undefined;
  #allowances: readonly Allowance[] = [];
  #usedBytes = 0;

  constructor(context: Pick<JetStreamContext, "usage" | "quota">) {
    this.#context = context;
  }

  count(config: StreamConfig, usedBytes: number): void {
    if (config !== this.#config) {
      // A new count of replicas can put it in another tier.
      this.clear();
      const { usage, quota } = this.#context;
      this.#config = config;
      this.#allowances = [usage[config.storage], quota.usageOf(config)[config.storage]];
      for (const allowance of this.#allowances) allowance.reservedBytes += reservationOf(config);
    }
    for (const allowance of this.#allowances) allowance.usedBytes += usedBytes - this.#usedBytes;
    this.#usedBytes = usedBytes;
  }

  clear(): void {
    for (const allowance of this.#allowances) {
      allowance.usedBytes -= this.#usedBytes;
      allowance.reservedBytes -= reservationOf(this.#config!);
    }
    this.#config = undefined;
    this.#allowances = [];
    this.#usedBytes = 0;
  }
}
