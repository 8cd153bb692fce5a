import type { JetStreamQuota } from "../../auth/account_plan.ts";
import { API_LEVEL } from "../../base/version.ts";
import { chargeOf, tierOf } from "../quota.ts";
import type { StorageKind } from "../usage.ts";
import type { Call } from "./call.ts";

export async function describeAccount({ registry, counters, context }: Call): Promise<object> {
  const { quota: { tiers }, settings } = context;
  const api = { level: API_LEVEL, ...counters };
  const allConfigs = Array.from(registry.streams.values(), ({ config }) => config);
  const allTallies = await registry.tallies();
  const usageIn = (tier?: string) => {
    const counts = (replicas: number) => tier === undefined || tierOf(tiers, replicas) === tier;
    const configs = allConfigs.filter(({ num_replicas }) => counts(num_replicas));
    const tallies = allTallies.filter(({ replicas }) => counts(replicas));
    const total = (field: StorageKind | "consumers") => tallies.reduce((sum, each) => sum + each[field], 0);
    const reserved = (kind: StorageKind) =>
      configs.reduce((sum, config) => sum + (config.storage === kind ? chargeOf(tiers, config) : 0), 0);
    return {
      memory: total("memory"),
      storage: total("file"),
      reserved_memory: reserved("memory"),
      reserved_storage: reserved("file"),
      streams: configs.length,
      consumers: total("consumers"),
    };
  };
  const named = [...tiers].filter(([name]) => name !== "")
    .map(([name, limits]) => [name, { ...usageIn(name), limits: reportLimits(limits) }] as const);
  return {
    ...usageIn(),
    limits: reportLimits(tiers.get("")),
    domain: settings.domain || undefined,
    api,
    tiers: named.length > 0 ? new Map(named) : undefined,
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
