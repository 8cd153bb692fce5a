import type { AccountSpec } from "../core/account_spec.ts";

/** Infinity is no limit. */
export interface JetStreamQuota {
  readonly maxMemoryBytes: number;
  readonly maxFileBytes: number;
  readonly maxStreams: number;
  /** For each stream. */
  readonly maxConsumers: number;
  readonly maxAckPending: number;
  readonly maxMemoryStreamBytes: number;
  readonly maxFileStreamBytes: number;
  readonly requiresMaxBytes: boolean;
}

export const NO_QUOTA: JetStreamQuota = {
  maxMemoryBytes: Infinity,
  maxFileBytes: Infinity,
  maxStreams: Infinity,
  maxConsumers: Infinity,
  maxAckPending: Infinity,
  maxMemoryStreamBytes: Infinity,
  maxFileStreamBytes: Infinity,
  requiresMaxBytes: false,
};

/** Quotas by tier: `R1`, `R3` and so on for streams with that many replicas, or "" alone for all of them. */
export type JetStreamQuotas = ReadonlyMap<string, JetStreamQuota>;

/** All that the server is told about an account. */
export interface AccountPlan extends AccountSpec {
  /** Undefined if it has no JetStream. */
  readonly jetStream: JetStreamQuotas | undefined;
  /** What it was read from, under an operator. */
  readonly jwt?: string;
}
