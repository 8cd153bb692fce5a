import type { ExportSpec, ImportSpec, MappingSpec } from "./sharing/specs.ts";
import type { TracingSpec } from "./tracer.ts";

/** Infinity is no limit. The last two apply to each of the account's connections. */
export interface AccountLimits {
  readonly maxConnections: number;
  readonly maxLeafNodes: number;
  readonly maxSubscriptions: number;
  readonly maxPayloadBytes: number;
}

export const NO_ACCOUNT_LIMITS: AccountLimits = {
  maxConnections: Infinity,
  maxLeafNodes: Infinity,
  maxSubscriptions: Infinity,
  maxPayloadBytes: Infinity,
};

/** An account's rules as plain data, whether they came from the configuration or from a JWT. */
export interface AccountSpec {
  readonly name: string;
  /** A name for people, where `name` is a key. */
  readonly nameTag?: string;
  readonly limits: AccountLimits;
  readonly tracing?: TracingSpec;
  readonly exports: readonly ExportSpec[];
  readonly imports: readonly ImportSpec[];
  readonly mappings: readonly MappingSpec[];
}
