import { GLOBAL_ACCOUNT } from "../core/account.ts";
import { type ClientFacts, factsOf, kindOf, protocolOf } from "../core/client_facts.ts";
import { overlap } from "../subject/syntax.ts";
import { type Job, sortBy } from "../system/jobs.ts";
import {
  heading,
  Moment,
  subscriptionDetail,
  subscriptionLists,
  timeFields,
  trafficFields,
} from "./formats.ts";
import { BadQuery, type Query, type SubscriptionDepth } from "./query.ts";
import type { MonitorView } from "./server_view.ts";
import { tlsFacts } from "./tls_facts.ts";

type State = "open" | "closed" | "all";
type SortKey = (client: ClientFacts, nowMillis: number) => number | string;

/** The lowest key comes first. */
const SORT_KEYS: ReadonlyMap<string, SortKey> = new Map(Object.entries<SortKey>({
  cid: ({ id }) => id,
  start: ({ id }) => id,
  subs: ({ subscriptionCount }) => -subscriptionCount,
  pending: ({ pendingBytes }) => -pendingBytes,
  msgs_to: ({ traffic }) => -traffic.outMessages,
  msgs_from: ({ traffic }) => -traffic.inMessages,
  bytes_to: ({ traffic }) => -traffic.outBytes,
  bytes_from: ({ traffic }) => -traffic.inBytes,
  last: ({ lastActivityMillis }) => -lastActivityMillis,
  idle: ({ lastActivityMillis }) => lastActivityMillis,
  uptime: ({ startMillis, stop }, nowMillis) => (stop?.millis ?? nowMillis) - startMillis,
  rtt: ({ rttMillis }) => -(rttMillis ?? 0),
  stop: ({ stop }) => -stop!.millis,
  reason: ({ stop }) => stop!.reason,
}));

/** The open or lately closed connections of clients and leaf nodes, filtered, sorted and paged. */
export function* connz(server: MonitorView, query: Query): Job<object> {
  const now = new Moment(server.runtime.clock);
  const state = readState(query);
  const sortKey = readSortKey(query, state);
  const [id, user, account] = [query.integer("cid"), query.text("user"), query.text("acc")];
  const subject = query.text("filter_subject") === ">" ? undefined : query.text("filter_subject");
  if (subject !== undefined && account === undefined) {
    throw new BadQuery("filter by subject only valid with account filtering");
  }
  const { offset, limit } = id > 0 ? { ...query.page(), limit: 1 } : query.page();
  const [showsAuth, depth] = [query.flag("auth"), query.subscriptionDepth()];
  const mqttClientId = query.text("mqtt_client");

  const matches: ClientFacts[] = [];
  for (const client of connectionsIn(server, state)) {
    yield;
    if (mqttClientId !== undefined && client.mqttClientId !== mqttClientId) continue;
    if (account !== undefined && client.account !== account) continue;
    if ((id > 0 && client.id !== id) || (user !== undefined && client.user !== user)) continue;
    if (subject === undefined || (yield* subscribesWithin(client, subject))) matches.push(client);
  }
  const page = (yield* sortBy(matches, (client) => sortKey(client, now.millis))).slice(
    offset,
    offset + limit,
  );
  return {
    ...heading(server),
    num_connections: page.length,
    total: matches.length,
    offset,
    limit,
    connections: page.values().map((client) => ({
      ...describe(client, now, showsAuth),
      ...showsAuth ? identify(client, server) : undefined,
      ...listSubscriptions(client, depth),
    })),
  };
}

function* connectionsIn({ roster, links }: MonitorView, state: State): Iterable<ClientFacts> {
  // Taken first, so that a connection which closes meanwhile is not listed twice.
  const closed = state === "open" ? [] : [...roster.closed];
  if (state !== "closed") {
    yield* [...roster.open.values()].values().map(factsOf);
    yield* links.leafs().map(({ asClient }) => asClient);
  }
  yield* closed;
}

function* subscribesWithin({ subscriptions }: ClientFacts, subject: string): Job<boolean> {
  for (const { pattern } of subscriptions.values()) {
    if (overlap(pattern, subject)) return true;
    yield;
  }
  return false;
}

function readState(query: Query): State {
  const state = query.text("state")?.toLowerCase() ?? "open";
  if (state === "open" || state === "closed") return state;
  if (state === "all" || state === "any") return "all";
  throw new BadQuery(`Error decoding state for ${state}`);
}

function readSortKey(query: Query, state: State): SortKey {
  const sort = query.text("sort") ?? "cid";
  const key = SORT_KEYS.get(sort);
  if (key === undefined) throw new BadQuery(`invalid sorting option: ${sort}`);
  if ((sort === "stop" || sort === "reason") && state !== "closed") {
    throw new BadQuery(`sort by ${sort} only valid on closed connections`);
  }
  return key;
}

function describe(client: ClientFacts, now: Moment, showsCertificates: boolean): object {
  const { traffic, stop } = client;
  return {
    cid: client.id,
    kind: kindOf(client.type),
    type: protocolOf(client.type),
    ip: client.remote.host,
    port: client.remote.port,
    ...timeFields(client, now, stop?.millis),
    stop: stop && now.format(stop.millis),
    reason: stop?.reason,
    pending_bytes: client.pendingBytes,
    ...trafficFields(traffic),
    stalls: traffic.stalls || undefined,
    subscriptions: client.subscriptionCount,
    name: client.name || undefined,
    lang: client.lang || undefined,
    version: client.version || undefined,
    mqtt_client: client.mqttClientId,
    ...client.tls && tlsFacts(client.tls, showsCertificates),
    proxy: client.proxyKey && { key: client.proxyKey },
  };
}

function identify({ user, account, details, stop }: ClientFacts, { accounts }: MonitorView): object {
  const isGlobal = account === GLOBAL_ACCOUNT;
  return {
    authorized_user: user,
    account: isGlobal ? undefined : account,
    ...details,
    name_tag: isGlobal && stop !== undefined ? undefined : accounts.get(account)?.nameTag || account,
  };
}

function listSubscriptions(
  { id, account, stop, subscriptions, subscriptionCount }: ClientFacts,
  depth: SubscriptionDepth,
): object {
  if (subscriptionCount === 0) return {};
  const owner = stop && { account, account_tag: account };
  return subscriptionLists(
    depth,
    () => subscriptions.values(),
    (each) => ({ ...owner, ...subscriptionDetail(each, id) }),
  );
}
