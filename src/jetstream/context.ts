import type { WriterPool } from "../base/writer_pool.ts";
import type { Turn } from "../core/turn.ts";
import type { Log } from "../log/log.ts";
import type { Clock } from "../runtime/clock.ts";
import type { RandomSource } from "../runtime/runtime.ts";
import type { ConfigLimits } from "./config/limits.ts";
import type { Exchange } from "./exchange.ts";
import type { Quota } from "./quota.ts";
import type { Usage } from "./usage.ts";

export interface JetStreamSettings {
  readonly serverId: string;
  readonly serverName: string;
  /** Empty if it has none. */
  readonly domain?: string;
  /** Whether ack subjects name the domain and the account. */
  readonly qualifiesAckSubjects?: boolean;
  readonly strict: boolean;
  readonly configLimits: ConfigLimits;
  /** How much may be on its way into one stream. */
  readonly maxBufferedMessages: number;
  readonly maxBufferedBytes: number;
  readonly maxOpenRequests: number;
  /** The server's limits of those names. */
  readonly maxPayloadBytes: number;
  readonly maxPendingBytes: number;
}

/** What the streams and consumers of every account share. */
export interface JetStreamServices {
  readonly settings: JetStreamSettings;
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly log: Log;
  /** For warnings that clients or a failing disk can cause at any rate. */
  warnSparingly(message: string): void;
  readonly turn: Turn;
  readonly writers: WriterPool;
  readonly usage: Usage;
  /** How many batches of each kind are under way on the server. */
  readonly openBatches: { atomic: number; fast: number; stagedBytes: number };
}

export interface JetStreamContext extends JetStreamServices {
  readonly exchange: Exchange;
  readonly quota: Quota;
}
