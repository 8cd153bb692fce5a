import { encodeText } from "../../base/text.ts";
import type { Metadata } from "../wire/scalars.ts";

/** What the operator allows the configurations of an account. Zero or less means no limit. */
export interface ConfigLimits {
  readonly maxAckPending: number;
  readonly maxRequestBatch: number;
  readonly duplicateWindowNanos: bigint;
  /** Only a cluster can hold more than one replica. */
  readonly isClustered?: boolean;
  /** What is unset has a default for each kind of batch. */
  readonly batches?: { readonly [Name in keyof BatchLimits]?: number | undefined };
}

export interface BatchLimits {
  readonly maxOpenPerStream: number;
  readonly maxOpen: number;
  /** Only atomic batches are held back, so only they have a length to limit. */
  readonly maxMessages: number;
  /** Between two messages. */
  readonly timeoutMillis: number;
}

export function batchLimitsOf(kind: "atomic" | "fast", { batches }: ConfigLimits): BatchLimits {
  return {
    maxOpenPerStream: batches?.maxOpenPerStream || (kind === "atomic" ? 50 : 1000),
    maxOpen: batches?.maxOpen || (kind === "atomic" ? 1000 : 50_000),
    maxMessages: batches?.maxMessages || 1000,
    timeoutMillis: batches?.timeoutMillis || 10_000,
  };
}

export const NO_CONFIG_LIMITS: ConfigLimits = {
  maxAckPending: 0,
  maxRequestBatch: 0,
  duplicateWindowNanos: 0n,
};

export const MAX_DESCRIPTION_BYTES = 4 * 1024;
export const MAX_METADATA_BYTES = 128 * 1024;
/** These two bound the search for overlaps among a stream's subjects or a consumer's filters. */
export const MAX_PATTERNS = 10_000;
const MAX_PATTERNS_BYTES = 512 * 1024;
export const PATTERN_LIMITS = `${MAX_PATTERNS}, of ${MAX_PATTERNS_BYTES} bytes in all`;

export function byteLength(text: string): number {
  return encodeText(text).length;
}

export function metadataBytes(metadata: Metadata): number {
  return byteLength([...metadata].flat().join(""));
}

export function exceedsPatternLimits(patterns: readonly string[]): boolean {
  return patterns.length > MAX_PATTERNS || byteLength(patterns.join("")) > MAX_PATTERNS_BYTES;
}

export function exceeds<T extends number | bigint>(value: T, limit: T): boolean {
  return limit > 0 && value > limit;
}
