import type { JetStreamQuota } from "../../auth/account_plan.ts";
import { API_LEVEL } from "../../base/version.ts";
import { type Quota, SINGLE_REPLICA_TIER } from "../quota.ts";
import type { Call } from "./call.ts";

const NO_USAGE = { memory: 0, storage: 0, reserved_memory: 0, reserved_storage: 0, streams: 0, consumers: 0 };

/** What an account's streams hold and have been promised, under the API's names. */
export function accountUsage({ usage: { memory, file } }: Quota): object {
  return {
    memory: memory.usedBytes,
    storage: file.usedBytes,
    reserved_memory: memory.reservedBytes,
    reserved_storage: file.reservedBytes,
  };
}

export function describeAccount({ catalog, counters, context: { quota, settings } }: Call): object {
  for (const stream of catalog.streams.values()) stream.settle();
  const usage = { ...accountUsage(quota), streams: catalog.streams.size, consumers: catalog.consumerCount };
  const tiers = [...quota.tiers].filter(([name]) => name !== "").map(([name, limits]) =>
    [name, { ...name === SINGLE_REPLICA_TIER ? usage : NO_USAGE, limits: reportLimits(limits) }] as const
  );
  return {
    ...usage,
    limits: reportLimits(quota.tiers.get("")),
    domain: settings.domain || undefined,
    api: { level: API_LEVEL, ...counters },
    tiers: tiers.length > 0 ? new Map(tiers) : undefined,
  };
}

/** An account that has only tiers shows zeros here. */
function reportLimits(quota: JetStreamQuota | undefined): object {
  const figure = (limit = 0) => limit === Infinity ? -1 : limit;
  return {
    max_memory: figure(quota?.maxMemoryBytes),
    max_storage: figure(quota?.maxFileBytes),
    max_streams: figure(quota?.maxStreams),
    max_consumers: figure(quota?.maxConsumers),
    max_ack_pending: figure(quota?.maxAckPending),
    memory_max_stream_bytes: figure(quota?.maxMemoryStreamBytes),
    storage_max_stream_bytes: figure(quota?.maxFileStreamBytes),
    max_bytes_required: quota?.requiresMaxBytes ?? false,
  };
}
