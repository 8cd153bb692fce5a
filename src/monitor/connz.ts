import { formatDuration } from "../base/duration.ts";
import { formatTime, millisToNanos } from "../base/time.ts";
import { GLOBAL_ACCOUNT } from "../core/account.ts";
import { type ClientFacts, factsOf } from "../core/client_facts.ts";
import { formatUptime, subscriptionDetail } from "./formats.ts";
import { BadQuery, type Query } from "./query.ts";
import type { ServerView } from "./server_view.ts";
import { tlsFacts } from "./tls_facts.ts";

type Order = (a: ClientFacts, b: ClientFacts) => number;

const rising = (key: (client: ClientFacts) => number): Order => (a, b) => key(a) - key(b);
const falling = (key: (client: ClientFacts) => number): Order => (a, b) => key(b) - key(a);

function orders(nowMillis: number): ReadonlyMap<string, Order> {
  return new Map(Object.entries<Order>({
    cid: rising(({ id }) => id),
    start: rising(({ id }) => id),
    subs: falling(({ subscriptionCount }) => subscriptionCount),
    pending: falling(({ pendingBytes }) => pendingBytes),
    msgs_to: falling(({ traffic }) => traffic.outMessages),
    msgs_from: falling(({ traffic }) => traffic.inMessages),
    bytes_to: falling(({ traffic }) => traffic.outBytes),
    bytes_from: falling(({ traffic }) => traffic.inBytes),
    last: falling(({ lastActivityMillis }) => lastActivityMillis),
    idle: rising(({ lastActivityMillis }) => lastActivityMillis),
    uptime: rising(({ startMillis, stop }) => (stop?.millis ?? nowMillis) - startMillis),
    rtt: falling(({ rttMillis }) => rttMillis ?? 0),
    stop: falling(({ stop }) => stop!.millis),
    reason: (a, b) => Number(a.stop!.reason > b.stop!.reason) - Number(a.stop!.reason < b.stop!.reason),
  }));
}

/** The open or lately closed connections, filtered, sorted and paged. */
export function connz(server: ServerView, query: Query): object {
  const { clock } = server.runtime;
  const now = { nanos: clock.wallNanos(), millis: clock.monotonicMillis() };
  const state = readState(query);
  const sort = query.text("sort") ?? "cid";
  const order = orders(now.millis).get(sort);
  if (order === undefined) throw new BadQuery(`invalid sorting option: ${sort}`);
  if ((sort === "stop" || sort === "reason") && state !== "closed") {
    throw new BadQuery(`sort by ${sort} only valid on closed connections`);
  }
  const [id, user, account] = [query.integer("cid"), query.text("user"), query.text("acc")];
  const page = query.page();
  const { offset, limit } = id > 0 ? { ...page, limit: 1 } : page;
  const detail = query.text("subs")?.toLowerCase() === "detail";
  const parts = { auth: query.flag("auth"), subscriptions: !detail && query.flag("subs"), detail };

  const open = state === "closed" ? [] : Array.from(server.roster.open.values(), factsOf);
  const matches = open.concat(state === "open" ? [] : server.roster.closed).filter((client) =>
    (id <= 0 || client.id === id) && (user === undefined || client.user === user) &&
    (account === undefined || client.account === account) && query.text("mqtt_client") === undefined
  );
  const connections = matches.sort(order).slice(offset, offset + limit).map((each) =>
    describe(each, now, parts)
  );
  return {
    server_id: server.id,
    now: formatTime(now.nanos),
    num_connections: connections.length,
    total: matches.length,
    offset,
    limit,
    connections,
  };
}

function readState(query: Query): "open" | "closed" | "all" {
  const state = query.text("state")?.toLowerCase() ?? "open";
  if (state === "open" || state === "closed") return state;
  if (state === "all" || state === "any") return "all";
  throw new BadQuery(`Error decoding state for ${state}`);
}

function describe(
  client: ClientFacts,
  now: { nanos: bigint; millis: number },
  parts: { auth: boolean; subscriptions: boolean; detail: boolean },
): object {
  const { id, traffic, stop, rttMillis } = client;
  const timeOf = (millis: number) => formatTime(now.nanos - millisToNanos(now.millis - millis));
  const until = stop?.millis ?? now.millis;
  const list = () => client.subscriptionCount > 0 ? [...client.subscriptions.values()] : undefined;
  return {
    cid: id,
    kind: "Client",
    type: "nats",
    ip: client.remote.host,
    port: client.remote.port,
    start: timeOf(client.startMillis),
    last_activity: timeOf(client.lastActivityMillis),
    stop: stop && timeOf(stop.millis),
    reason: stop?.reason,
    rtt: rttMillis === undefined ? undefined : formatDuration(BigInt(Math.ceil(rttMillis * 1000)) * 1000n),
    uptime: formatUptime(until - client.startMillis),
    idle: formatUptime(until - client.lastActivityMillis),
    pending_bytes: client.pendingBytes,
    in_msgs: traffic.inMessages,
    out_msgs: traffic.outMessages,
    in_bytes: traffic.inBytes,
    out_bytes: traffic.outBytes,
    stalls: traffic.stalls || undefined,
    subscriptions: client.subscriptionCount,
    name: client.name || undefined,
    lang: client.lang || undefined,
    version: client.version || undefined,
    ...client.tls && tlsFacts(client.tls, parts.auth),
    proxy: client.proxyKey && { key: client.proxyKey },
    authorized_user: parts.auth ? client.user : undefined,
    account: parts.auth && client.account !== GLOBAL_ACCOUNT ? client.account : undefined,
    ...parts.auth ? client.details : undefined,
    subscriptions_list: parts.subscriptions ? list()?.map(({ pattern }) => pattern) : undefined,
    subscriptions_list_detail: parts.detail ? list()?.map((each) => subscriptionDetail(each, id)) : undefined,
  };
}
