import { formatTime, millisToNanos } from "../base/time.ts";
import { API_LEVEL } from "../base/version.ts";
import { reportStreamConfig } from "../jetstream/config/api_level.ts";
import { consumerInfo } from "../jetstream/consumer/info.ts";
import type { JetStream } from "../jetstream/jetstream.ts";
import { streamState } from "../jetstream/stream/info.ts";
import type { Stream } from "../jetstream/stream/stream.ts";
import type { Tenant } from "../jetstream/tenant.ts";
import { DEFAULT_SYNC_MILLIS } from "../store/disk/disk.ts";
import type { Query } from "./query.ts";
import type { ServerView } from "./server_view.ts";

/** What a report includes. */
interface Depth {
  readonly streams: boolean;
  readonly consumers: boolean;
  readonly config: boolean;
}

/** JetStream's part of `/varz`. */
export function jetStreamSummary(jetStream: JetStream): { config: object; stats: object; limits: object } {
  const { options: { syncInterval = DEFAULT_SYNC_MILLIS, strict, configLimits }, services: { usage } } =
    jetStream;
  const apis = [...jetStream.tenants.values()].map(({ api }) => api);
  return {
    config: {
      max_memory: usage.memory.maxBytes,
      max_storage: usage.file.maxBytes,
      store_dir: jetStream.storePath,
      sync_interval: syncInterval === "always" ? undefined : millisToNanos(syncInterval),
      sync_always: syncInterval === "always" || undefined,
      domain: jetStream.options.domain || undefined,
      strict: strict || undefined,
    },
    stats: {
      memory: usage.memory.usedBytes,
      storage: usage.file.usedBytes,
      reserved_memory: usage.memory.reservedBytes,
      reserved_storage: usage.file.reservedBytes,
      accounts: apis.length,
      ha_assets: 0,
      api: {
        level: API_LEVEL,
        total: sum(apis, ({ counters }) => counters.total),
        errors: sum(apis, ({ counters }) => counters.errors),
        inflight: sum(apis, ({ openRequests }) => openRequests) || undefined,
      },
    },
    limits: {
      max_request_batch: configLimits.maxRequestBatch || undefined,
      max_ack_pending: configLimits.maxAckPending || undefined,
      max_duplicate_window: configLimits.duplicateWindowNanos || undefined,
    },
  };
}

/** JetStream's totals and, if asked for, its accounts, streams and consumers. */
export function jsz(server: ServerView, query: Query): object {
  const { jetStream } = server;
  const header = { server_id: server.id, now: formatTime(server.runtime.clock.wallNanos()) };
  const consumers = query.flag("consumers");
  const depth = { consumers, streams: query.flag("streams") || consumers, config: query.flag("config") };
  const account = query.text("acc");
  const listsAccounts = query.flag("accounts") || depth.streams || account !== undefined;
  const { offset, limit } = query.page();
  if (jetStream === undefined) return { ...header, disabled: true };

  const { config, stats, limits } = jetStreamSummary(jetStream);
  const streams = [...jetStream.tenants.values()].flatMap(({ catalog }) => [...catalog.streams.values()]);
  const names = [...jetStream.tenants.keys()].filter((name) => (account ?? name) === name).sort();
  const details = names.slice(offset, offset + limit).map((name) =>
    listsAccounts && accountDetail(name, jetStream.tenants.get(name)!, depth, jetStream)
  );
  return {
    ...stats,
    ...header,
    config,
    limits,
    streams: streams.length,
    consumers: sum(streams, (stream) => stream.consumers.size),
    messages: sum(streams, ({ store }) => store.messages),
    bytes: sum(streams, ({ store }) => store.bytes),
    account_details: listsAccounts && details.length > 0 ? details : undefined,
    total: jetStream.tenants.size,
  };
}

function accountDetail(
  name: string,
  { catalog, api, quota }: Tenant,
  depth: Depth,
  jetStream: JetStream,
): object {
  const streams = depth.streams ? [...catalog.streams.values()] : [];
  return {
    name,
    id: name,
    memory: quota.total("memory", "usedBytes"),
    storage: quota.total("file", "usedBytes"),
    reserved_memory: quota.total("memory", "reservedBytes"),
    reserved_storage: quota.total("file", "reservedBytes"),
    accounts: 0,
    ha_assets: 0,
    api: { level: API_LEVEL, ...api.counters },
    stream_detail: streams.length > 0
      ? streams.map((stream) => streamDetail(stream, depth, jetStream))
      : undefined,
  };
}

function streamDetail(stream: Stream, depth: Depth, { services: { clock, settings } }: JetStream): object {
  const consumers = depth.consumers ? [...stream.consumers.byName.values()] : [];
  const infos = consumers.map((consumer) => consumerInfo(consumer, clock));
  return {
    name: stream.name,
    created: formatTime(stream.createdNanos),
    cluster: { leader: settings.serverName },
    config: depth.config ? reportStreamConfig(stream.config) : undefined,
    state: streamState(stream),
    consumer_detail: infos.length === 0
      ? undefined
      : infos.map((info) => depth.config ? info : { ...info, config: undefined }),
  };
}

function sum<Item>(items: readonly Item[], figure: (item: Item) => number): number {
  return items.reduce((total, item) => total + figure(item), 0);
}
