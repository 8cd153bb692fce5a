import type { JetStreamQuota, JetStreamQuotas } from "../auth/account_plan.ts";
import { type ConfigLimits, exceeds } from "./config/limits.ts";
import { errors } from "./errors.ts";
import {
  type Allowance,
  lackOfRoom,
  reservationOf,
  STORAGE_KINDS,
  type StorageKind,
  type Usage,
} from "./usage.ts";
import type { StreamConfig } from "./wire/stream_config.ts";

/** What one server holds of an account's streams that have so many replicas. */
export interface Tally {
  readonly replicas: number;
  readonly memory: number;
  readonly file: number;
  /** Of the streams that it leads. */
  readonly consumers: number;
}

const LIMIT_FIELDS = { memory: "maxMemoryBytes", file: "maxFileBytes" } as const;

/** The tier of streams with so many replicas. An account without tiers has one for all, named "". */
export function tierOf(tiers: JetStreamQuotas, replicas: number): string {
  return tiers.has("") ? "" : `R${replicas}`;
}

/** A tier is priced by its streams' size. Without tiers, every replica counts. */
export function chargeOf(tiers: JetStreamQuotas, config: StreamConfig): number {
  return reservationOf(config) * (tiers.has("") ? config.num_replicas : 1);
}

function limitsOf(tiers: JetStreamQuotas, replicas: number): JetStreamQuota {
  const limits = tiers.get(tierOf(tiers, replicas));
  if (limits === undefined) throw errors.noLimitsForTier();
  return limits;
}

/** Throws unless the account may have that stream, in the place of `current` or as a new one. */
export function checkStreamQuota(
  tiers: JetStreamQuotas,
  config: StreamConfig,
  current: StreamConfig | undefined,
  streams: ReadonlyMap<string, { readonly config: StreamConfig }>,
): void {
  const tier = tierOf(tiers, config.num_replicas);
  const limits = limitsOf(tiers, config.num_replicas);
  const isInTier = ({ num_replicas }: StreamConfig) => tierOf(tiers, num_replicas) === tier;
  const old = current && isInTier(current) ? current : undefined;
  let count = 0;
  let reservedBytes = 0;
  for (const { config: other } of streams.values()) {
    if (other.name === config.name || !isInTier(other)) continue;
    count++;
    if (other.storage === config.storage) reservedBytes += chargeOf(tiers, other);
  }
  if (old === undefined && count >= limits.maxStreams) throw errors.maximumStreams();
  if (config.max_consumers > limits.maxConsumers) throw errors.maximumConsumers();
  if (limits.requiresMaxBytes && config.max_bytes <= 0) throw errors.streamMaxBytesRequired();
  const maxStreamBytes = config.storage === "memory"
    ? limits.maxMemoryStreamBytes
    : limits.maxFileStreamBytes;
  if (exceeds(config.max_bytes, maxStreamBytes)) throw errors.streamMaxBytesTooLarge();
  const charge = chargeOf(tiers, config);
  if (old !== undefined && charge <= chargeOf(tiers, old)) return;
  // Even a stream without a limit needs some room.
  if (reservedBytes + (charge || 1) > limits[LIMIT_FIELDS[config.storage]]) throw lackOfRoom(config.storage);
}

/** This server's part of a limit that it shares with other servers, and with streams of other sizes. */
class Share implements Allowance {
  usedBytes = 0;
  reservedBytes = 0;
  /** The limit, less what other servers hold. */
  leftBytes = 0;
  rivals: readonly Share[] = [];

  get maxBytes(): number {
    let bytes = this.leftBytes;
    for (let index = 0; index < this.rivals.length; index++) bytes -= this.rivals[index].usedBytes;
    return bytes;
  }
}

/** What one account may use, and what it does. */
export class Quota {
  tiers: JetStreamQuotas;
  readonly #serverLimits: ConfigLimits;
  readonly #byReplicas = new Map<number, Record<StorageKind, Share>>();
  #elsewhere: readonly Tally[] = [];

  constructor(tiers: JetStreamQuotas, serverLimits: ConfigLimits) {
    this.#serverLimits = serverLimits;
    this.tiers = tiers;
  }

  /** What a stream with that configuration counts against on this server. */
  usageOf({ num_replicas }: Pick<StreamConfig, "num_replicas">): Usage {
    let usage = this.#byReplicas.get(num_replicas);
    if (usage !== undefined) return usage;
    this.#byReplicas.set(num_replicas, usage = { memory: new Share(), file: new Share() });
    this.#apportion();
    return usage;
  }

  /** This server's use. `consumers` are counts by the number of replicas that their streams have. */
  tallies(consumers?: ReadonlyMap<number, number>): Tally[] {
    for (const num_replicas of consumers?.keys() ?? []) this.usageOf({ num_replicas });
    return Array.from(this.#byReplicas, ([replicas, { memory, file }]) => ({
      replicas,
      memory: memory.usedBytes,
      file: file.usedBytes,
      consumers: consumers?.get(replicas) ?? 0,
    }));
  }

  /** What all of this server's streams hold. */
  usedBytes(kind: StorageKind): number {
    return [...this.#byReplicas.values()].reduce((sum, usage) => sum + usage[kind].usedBytes, 0);
  }

  /** The server's bounds on the consumers of that stream, tightened by the account's. */
  configLimitsFor({ num_replicas }: StreamConfig): ConfigLimits {
    const maxAckPending = Math.min(
      limitsOf(this.tiers, num_replicas).maxAckPending,
      this.#serverLimits.maxAckPending || Infinity,
    );
    return { ...this.#serverLimits, maxAckPending: maxAckPending === Infinity ? 0 : maxAckPending };
  }

  /** Streams that are over a lowered limit stay, and take no more messages. */
  change(tiers: JetStreamQuotas): void {
    this.tiers = tiers;
    this.#apportion();
  }

  /** Takes up what the other servers hold. */
  noteElsewhere(tallies: readonly Tally[]): void {
    this.#elsewhere = tallies;
    this.#apportion();
  }

  /** Throws unless a stream that has that many consumers may have one more. */
  checkConsumer({ num_replicas }: StreamConfig, consumerCount: number): void {
    if (consumerCount >= limitsOf(this.tiers, num_replicas).maxConsumers) throw errors.maximumConsumers();
  }

  #apportion(): void {
    for (const [replicas, usage] of this.#byReplicas) {
      const tier = tierOf(this.tiers, replicas);
      const isInTier = (other: number) => tierOf(this.tiers, other) === tier;
      const rivals = [...this.#byReplicas].filter(([other]) => other !== replicas && isInTier(other));
      const elsewhere = this.#elsewhere.filter((tally) => isInTier(tally.replicas));
      for (const kind of STORAGE_KINDS) {
        const limitBytes = (this.tiers.get(tier)?.[LIMIT_FIELDS[kind]] ?? 0) * (tier === "" ? 1 : replicas);
        usage[kind].leftBytes = elsewhere.reduce((left, tally) => left - tally[kind], limitBytes);
        usage[kind].rivals = rivals.map(([, other]) => other[kind]);
      }
    }
  }
}
