// The options, as JetStream wants them.

import type { AccountPlan } from "../auth/account_plan.ts";
import { millisToNanos } from "../base/time.ts";
import type { Options } from "../config/options.ts";
import { mappingsFromDomain } from "../jetstream/domain.ts";
import type { JetStreamOptions } from "../jetstream/jetstream.ts";
import type { Identity } from "./identity.ts";

/** A server can be in a domain without running JetStream. */
export function jetStreamDomain(options: Options): string | undefined {
  return options.jetstream?.domain;
}

export function jetStreamOptions(options: Options, identity: Identity): JetStreamOptions | undefined {
  const { jetstream } = options;
  if (jetstream === undefined) return undefined;
  const zeroIfNone = (limit: number) => Number.isFinite(limit) ? limit : 0;
  return {
    serverId: identity.server_id,
    serverName: identity.server_name,
    domain: jetStreamDomain(options) ?? "",
    storePath: jetstream.store_dir,
    maxMemoryBytes: jetstream.max_memory_store,
    maxFileBytes: jetstream.max_file_store,
    syncInterval: jetstream.sync_interval,
    encryption: { key: jetstream.key, previousKey: jetstream.prev_key, cipher: jetstream.cipher },
    strict: jetstream.strict,
    configLimits: {
      maxAckPending: zeroIfNone(jetstream.limits.max_ack_pending),
      maxRequestBatch: zeroIfNone(jetstream.limits.max_request_batch),
      duplicateWindowNanos: millisToNanos(zeroIfNone(jetstream.limits.duplicate_window)),
    },
    maxBufferedMessages: jetstream.max_buffered_msgs,
    maxBufferedBytes: jetstream.max_buffered_size,
    maxOpenRequests: jetstream.request_queue_limit,
    maxPayloadBytes: options.max_payload,
    maxPendingBytes: options.max_pending,
  };
}

/** A mapping of the account's own for the same subject stands. */
export function withDomainMappings(plan: AccountPlan, options: Options): AccountPlan {
  const domain = jetStreamDomain(options);
  if (domain === undefined) return plan;
  const isFree = ({ source }: { source: string }) => plan.mappings.every((own) => own.source !== source);
  return { ...plan, mappings: [...plan.mappings, ...mappingsFromDomain(domain).filter(isFree)] };
}
