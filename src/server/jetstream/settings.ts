// The options, as JetStream wants them.

import type { AccountPlan } from "../../auth/account_plan.ts";
import type { LinkUrl } from "../../base/link_url.ts";
import { millisToNanos } from "../../base/time.ts";
import type { Options } from "../../config/options.ts";
import type { ClusterOptions } from "../../jetstream/cluster/parts.ts";
import { mappingsFromDomain, mappingsToDomain } from "../../jetstream/domain.ts";
import type { JetStreamOptions } from "../../jetstream/jetstream.ts";
import type { Identity } from "../identity.ts";

const LOOPBACK = /^(localhost|127\.[\d.]+|::1)$/;

export function jetStreamOptions(options: Options, identity: Identity): JetStreamOptions | undefined {
  const { jetstream } = options;
  if (jetstream === undefined) return undefined;
  const zeroIfNone = (limit: number) => Number.isFinite(limit) ? limit : 0;
  return {
    serverId: identity.server_id,
    serverName: identity.server_name,
    domain: options.js_domain ?? "",
    storePath: jetstream.store_dir,
    maxMemoryBytes: jetstream.max_memory_store,
    maxFileBytes: jetstream.max_file_store,
    syncInterval: jetstream.sync_interval,
    encryption: { key: jetstream.key, previousKey: jetstream.prev_key, cipher: jetstream.cipher },
    qualifiesAckSubjects: options.feature_flags.js_ack_fc_v2,
    strict: jetstream.strict,
    configLimits: {
      maxAckPending: zeroIfNone(jetstream.limits.max_ack_pending),
      maxRequestBatch: zeroIfNone(jetstream.limits.max_request_batch),
      duplicateWindowNanos: millisToNanos(zeroIfNone(jetstream.limits.duplicate_window)),
      isClustered: isClustered(options),
      batches: {
        maxOpenPerStream: jetstream.limits.batch.max_inflight_per_stream,
        maxOpen: jetstream.limits.batch.max_inflight_total,
        maxMessages: jetstream.limits.batch.max_msgs,
        timeoutMillis: jetstream.limits.batch.timeout,
      },
    },
    maxBufferedMessages: jetstream.max_buffered_msgs,
    maxBufferedBytes: jetstream.max_buffered_size,
    maxOpenRequests: jetstream.request_queue_limit,
    maxPayloadBytes: options.max_payload,
    maxPendingBytes: options.max_pending,
  };
}

export function isClustered(options: Options): boolean {
  return options.cluster !== undefined || options.gateway !== undefined ||
    options.js_extension_hint === "will_extend";
}

export interface Surroundings {
  readonly systemAccount: string;
  /** As in `Peers`. */
  readonly hubDomain: string | undefined;
}

export function clusterOptions(options: Options, surroundings: Surroundings): ClusterOptions {
  const name = options.cluster_name ?? options.server_name!;
  const { jetstream, cluster, gateway } = options;
  const gateways = gateway?.gateways.map((each) => each.name).filter((each) => each !== name) ?? [];
  // A route that is not plainly to this server counts as one to another, which can only raise the majority.
  const isOwn = ({ host, port }: LinkUrl) =>
    port === cluster?.port && (LOOPBACK.test(host) || host === cluster.host);
  const others = new Set(
    cluster?.routes.filter((url) => !isOwn(url)).map(({ host, port }) => `${host}:${port}`),
  );
  return {
    name,
    tags: options.server_tags,
    uniqueTag: jetstream?.unique_tag,
    maxReplicatedStreams: jetstream?.limits.max_ha_assets ?? Infinity,
    // A seed server lists no others, and is still no cluster by itself.
    routedServers: Math.max(others.size + 1, gateways.length > 0 ? 1 : 2),
    gateways,
    mayFound: !mayExtend(options, surroundings),
  };
}

/** Whether its system account's leaf node link may lead to the JetStream cluster that it is to join. */
function mayExtend(options: Options, { systemAccount, hubDomain }: Surroundings): boolean {
  const { js_extension_hint: hint, js_domain: domain = "", leafnodes } = options;
  if (hint === "no_extend" || (hubDomain ?? domain) !== domain) return false;
  return hint === "will_extend" ||
    (leafnodes?.remotes.some(({ account }) => account === systemAccount) ?? false);
}

/** A mapping of the account's own for the same subject stands. */
export function withDomainMappings(plan: AccountPlan, options: Options): AccountPlan {
  const own = (options.jetstream ?? plan.jetStream) && options.js_domain;
  const hasJetStream = plan.jetStream !== undefined && options.jetstream !== undefined;
  const fallback = hasJetStream ? undefined : options.default_js_domain.get(plan.name);
  const added = fallback
    ? mappingsToDomain(fallback)
    : own === undefined
    ? []
    : mappingsFromDomain(own, isClustered(options));
  const isFree = ({ source }: { source: string }) => plan.mappings.every((each) => each.source !== source);
  return added.length === 0 ? plan : { ...plan, mappings: [...plan.mappings, ...added.filter(isFree)] };
}
