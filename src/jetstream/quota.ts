import type { JetStreamQuota, JetStreamQuotas } from "../auth/account_plan.ts";
import { type ConfigLimits, exceeds } from "./config/limits.ts";
import { errors } from "./errors.ts";
import { Allowance, checkReservation, type Usage } from "./usage.ts";
import type { StreamConfig } from "./wire/stream_config.ts";

/** The tier that a stream on a single server falls in. */
export const SINGLE_REPLICA_TIER = "R1";

/** What one account may use, and what it does. */
export class Quota {
  readonly usage: Usage = { memory: new Allowance(0), file: new Allowance(0) };
  tiers: JetStreamQuotas = new Map();
  readonly #serverLimits: ConfigLimits;

  constructor(tiers: JetStreamQuotas, serverLimits: ConfigLimits) {
    this.#serverLimits = serverLimits;
    this.change(tiers);
  }

  /** The server's bounds on configurations, tightened by the account's. */
  get configLimits(): ConfigLimits {
    const maxAckPending = Math.min(
      this.#required.maxAckPending,
      this.#serverLimits.maxAckPending || Infinity,
    );
    return { ...this.#serverLimits, maxAckPending: maxAckPending === Infinity ? 0 : maxAckPending };
  }

  get #limits(): JetStreamQuota | undefined {
    return this.tiers.get("") ?? this.tiers.get(SINGLE_REPLICA_TIER);
  }

  get #required(): JetStreamQuota {
    if (this.#limits === undefined) throw errors.noLimitsForTier();
    return this.#limits;
  }

  /** What a stream with that configuration counts against. */
  usageOf(_config: Pick<StreamConfig, "num_replicas">): Usage {
    return this.usage;
  }

  /** Streams that are over a lowered limit stay, and take no more messages. */
  change(tiers: JetStreamQuotas): void {
    this.tiers = tiers;
    this.usage.memory.maxBytes = this.#limits?.maxMemoryBytes ?? 0;
    this.usage.file.maxBytes = this.#limits?.maxFileBytes ?? 0;
  }

  /** Throws unless the account may have that stream, in the place of `current` or beside `streamCount` others. */
  checkStream(config: StreamConfig, current: StreamConfig | undefined, streamCount: number): void {
    const limits = this.#required;
    if (current === undefined && streamCount >= limits.maxStreams) throw errors.maximumStreams();
    if (config.max_consumers > limits.maxConsumers) throw errors.maximumConsumers();
    if (limits.requiresMaxBytes && config.max_bytes <= 0) throw errors.streamMaxBytesRequired();
    const maxStreamBytes = config.storage === "memory"
      ? limits.maxMemoryStreamBytes
      : limits.maxFileStreamBytes;
    if (exceeds(config.max_bytes, maxStreamBytes)) throw errors.streamMaxBytesTooLarge();
    checkReservation(this.usage, config, current);
  }

  /** Throws unless a stream that has that many consumers may have one more. */
  checkConsumer(consumerCount: number): void {
    if (consumerCount >= this.#required.maxConsumers) throw errors.maximumConsumers();
  }
}
