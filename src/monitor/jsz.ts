import { quote } from "../base/text.ts";
import { formatTime, millisToNanos } from "../base/time.ts";
import { API_LEVEL } from "../base/version.ts";
import { reportStreamConfig } from "../jetstream/config/api_level.ts";
import { consumerInfo } from "../jetstream/consumer/info.ts";
import { type HeldStream, heldStreams } from "../jetstream/held_streams.ts";
import type { JetStream } from "../jetstream/jetstream.ts";
import { streamState } from "../jetstream/stream/info.ts";
import { DEFAULT_SYNC_MILLIS } from "../store/disk/disk.ts";
import { heading } from "./formats.ts";
import { BadQuery, type Query } from "./query.ts";
import type { ServerView } from "./server_view.ts";

/** What a report includes. */
interface Depth {
  readonly streams: boolean;
  readonly consumers: boolean;
  readonly config: boolean;
  readonly direct: boolean;
  readonly raft: boolean;
  readonly ledOnly: boolean;
}

interface Summary {
  readonly config: object;
  readonly stats: object;
  readonly meta: object | undefined;
  readonly limits: object;
}

/** JetStream's part of `/varz`. */
export function jetStreamSummary(jetStream: JetStream): Summary {
  const { options: { syncInterval = DEFAULT_SYNC_MILLIS, strict, configLimits }, services: { usage } } =
    jetStream;
  const { cluster } = jetStream;
  const clusterOptions = cluster?.context.options();
  const apis = [...jetStream.tenants.values()].map(({ api }) => api);
  return {
    config: {
      max_memory: usage.memory.maxBytes,
      max_storage: usage.file.maxBytes,
      store_dir: jetStream.storePath,
      sync_interval: syncInterval === "always" ? undefined : millisToNanos(syncInterval),
      sync_always: syncInterval === "always" || undefined,
      domain: jetStream.options.domain || undefined,
      unique_tag: clusterOptions?.uniqueTag,
      strict: strict || undefined,
    },
    stats: {
      memory: usage.memory.usedBytes,
      storage: usage.file.usedBytes,
      reserved_memory: usage.memory.reservedBytes,
      reserved_storage: usage.file.reservedBytes,
      accounts: apis.length,
      ha_assets: [...cluster?.host.groups() ?? []].length,
      api: {
        level: API_LEVEL,
        total: sum(apis, ({ counters }) => counters.total),
        errors: sum(apis, ({ counters }) => counters.errors),
        inflight: sum(apis, ({ openRequests }) => openRequests) || undefined,
      },
    },
    meta: cluster?.reports.meta(),
    limits: {
      max_ha_assets: [clusterOptions?.maxReplicatedStreams].find(Number.isFinite),
      max_request_batch: configLimits.maxRequestBatch || undefined,
      max_ack_pending: configLimits.maxAckPending || undefined,
      max_duplicate_window: configLimits.duplicateWindowNanos || undefined,
    },
  };
}

/** JetStream's totals and, if asked for, its accounts, streams and consumers. */
export function jsz(server: ServerView, query: Query): object | undefined {
  const { jetStream } = server;
  const header = heading(server);
  const depth = depthOf(query);
  const account = query.text("acc");
  const listsAccounts = query.flag("accounts") || depth.streams || account !== undefined;
  const { offset, limit } = query.page();
  const isLeader = jetStream !== undefined && jetStream.cluster?.meta.isLeader !== false;
  if (query.flag("leader-only") && !isLeader) return undefined;
  if (jetStream === undefined) return { ...header, disabled: true };

  const { config, stats, meta, limits } = jetStreamSummary(jetStream);
  const streams = [...heldStreams(jetStream)];
  const led = streams.filter(({ stream }) => depth.raft && stream !== undefined);
  const byAccount = Map.groupBy(listsAccounts ? streams : [], ({ account }) => account);
  const names = [...jetStream.tenants.keys()].filter((name) => (account ?? name) === name).sort();
  const details = names.slice(offset, listsAccounts ? offset + limit : 0).map((name) =>
    accountDetail(name, byAccount.get(name) ?? [], depth, jetStream)
  );
  return {
    ...stats,
    ...header,
    config,
    limits,
    streams: streams.length,
    consumers: sum(streams, ({ consumerNames }) => consumerNames.length),
    streams_leader: led.length || undefined,
    consumers_leader: sum(led, ({ consumerNames }) => consumerNames.length) || undefined,
    messages: sum(streams, ({ store }) => store?.messages ?? 0),
    bytes: sum(streams, ({ store }) => store?.bytes ?? 0),
    meta_cluster: meta,
    account_details: details.length > 0 ? details : undefined,
    total: jetStream.tenants.size,
  };
}

/** The detail of the one account that the query names. */
export function accountJsz({ jetStream }: ServerView, query: Query): object {
  const name = query.text("acc") ?? "";
  if (jetStream === undefined) throw new BadQuery("jetstream not enabled");
  if (!jetStream.tenants.has(name)) throw new BadQuery(`account ${quote(name)} not jetstream enabled`);
  const streams = [...heldStreams(jetStream)].filter(({ account }) => account === name);
  return accountDetail(name, streams, depthOf(query), jetStream);
}

function depthOf(query: Query): Depth {
  const consumers = query.flag("consumers");
  return {
    consumers,
    streams: query.flag("streams") || consumers,
    config: query.flag("config"),
    direct: consumers && query.flag("direct-consumers"),
    raft: query.flag("raft"),
    ledOnly: query.flag("stream-leader-only"),
  };
}

function accountDetail(
  name: string,
  held: readonly HeldStream[],
  depth: Depth,
  jetStream: JetStream,
): object {
  const { api, quota } = jetStream.tenants.get(name)!;
  const streams = held.filter(({ stream }) => depth.streams && (stream !== undefined || !depth.ledOnly));
  return {
    name: api.exchange.account.nameTag || name,
    id: name,
    memory: quota.usedBytes("memory"),
    storage: quota.usedBytes("file"),
    // The reference shows the limits under these names.
    reserved_memory: unsigned(quota.tiers.get("")?.maxMemoryBytes),
    reserved_storage: unsigned(quota.tiers.get("")?.maxFileBytes),
    accounts: 0,
    ha_assets: 0,
    api: { level: API_LEVEL, ...api.counters },
    stream_detail: streams.length > 0
      ? streams.values().map((stream) => streamDetail(stream, depth, jetStream))
      : undefined,
  };
}

/** A follower has its consumers' journals, and does not run them, so it gives only their names. */
function streamDetail(held: HeldStream, depth: Depth, jetStream: JetStream): object {
  const { account, config, store, consumerNames, stream, group } = held;
  const { name } = config;
  const { clock, settings } = jetStream.services;
  const cluster = jetStream.cluster?.reports.placeOf({ account, name });
  const consumerDetail = (consumerName: string) => {
    const consumer = stream?.isClosed ? undefined : stream?.consumers.byName.get(consumerName);
    const info = consumer ? consumerInfo(consumer, clock) : { stream_name: name, name: consumerName };
    return depth.config ? { ...info, cluster } : { ...info, cluster, config: undefined };
  };
  const direct = [...stream?.consumers.byName.values() ?? []].filter((each) => each.config.direct).map((
    each,
  ) => each.name);
  const hasConsumers = depth.consumers && consumerNames.length > 0;
  return {
    name,
    created: formatTime(held.createdNanos),
    cluster: cluster ?? { leader: settings.serverName },
    config: depth.config ? reportStreamConfig(config) : undefined,
    state: store && streamState({ store, consumers: { size: consumerNames.length } }),
    consumer_detail: hasConsumers ? consumerNames.values().map(consumerDetail) : undefined,
    direct_consumer_detail: depth.direct && direct.length > 0
      ? direct.values().map(consumerDetail)
      : undefined,
    ...stream?.duties.reportOrigins(),
    stream_raft_group: depth.raft ? group : undefined,
    consumer_raft_groups: depth.raft && hasConsumers && group !== undefined
      ? consumerNames.map((name) => ({ name, raft_group: group }))
      : undefined,
  };
}

function unsigned(limit = 0): number | bigint {
  return limit === Infinity ? 2n ** 64n - 1n : limit;
}

function sum<Item>(items: readonly Item[], figure: (item: Item) => number): number {
  return items.reduce((total, item) => total + figure(item), 0);
}
