import type { Job } from "../system/jobs.ts";
import { heading, interestDetail, Moment, subscriptionLists, timeFields, trafficFields } from "./formats.ts";
import type { GatewayFacts, RemoteInterest } from "./link_view.ts";
import type { Query, SubscriptionDepth } from "./query.ts";
import type { MonitorView } from "./server_view.ts";
import { tlsFacts } from "./tls_facts.ts";

/** The connections to other clusters and from them. */
export function* gatewayz(server: MonitorView, query: Query): Job<object> {
  const now = new Moment(server.runtime.clock);
  const [cluster, account, depth] = [
    query.text("gw_name"),
    query.text("acc_name"),
    query.subscriptionDepth(),
  ];
  const listsAccounts = query.flag("accs") || account !== undefined;
  const outbound = new Map<string, object>();
  const inbound = new Map<string, object[]>();
  for (const link of server.links.gateways()) {
    if (cluster !== undefined && link.cluster !== cluster) continue;
    const accounts = listsAccounts ? yield* describeAccounts(link, account, depth) : [];
    const entry = {
      configured: link.isConfigured,
      connection: describeConnection(link, now),
      accounts: accounts.length > 0 ? accounts : undefined,
    };
    if (link.isOutbound) outbound.set(link.cluster, entry);
    else inbound.set(link.cluster, [...inbound.get(link.cluster) ?? [], entry]);
  }
  return {
    ...heading(server),
    ...server.links.gateway,
    outbound_gateways: outbound,
    inbound_gateways: inbound,
  };
}

function describeConnection(link: GatewayFacts, now: Moment): object {
  return {
    cid: link.id,
    kind: "Gateway",
    ip: link.remote.host,
    port: link.remote.port,
    ...timeFields(link, now),
    pending_bytes: link.pendingBytes,
    ...trafficFields(link.traffic),
    subscriptions: link.subscriptionCount,
    name: link.remoteId,
    ...link.tls && tlsFacts(link.tls, false),
  };
}

function* describeAccounts(
  link: GatewayFacts,
  only: string | undefined,
  depth: SubscriptionDepth,
): Job<object[]> {
  const byAccount = new Map<string, { interests: RemoteInterest[]; queues: number }>();
  for (const interest of link.interests()) {
    const entry = byAccount.get(interest.account) ?? { interests: [], queues: 0 };
    byAccount.set(interest.account, entry);
    entry.interests.push(interest);
    if (interest.queue !== undefined) entry.queues++;
    yield;
  }
  return [...link.accounts()].filter((name) => (only ?? name) === name).map((name) => {
    const { interests = [], queues = 0 } = byAccount.get(name) ?? {};
    return {
      name,
      interest_mode: "Interest-Only",
      num_subs: interests.length || undefined,
      num_queue_subs: queues || undefined,
      ...subscriptionLists(
        interests.length > 0 ? depth : "none",
        () => interests,
        (interest) => interestDetail(interest, link.id),
      ),
    };
  });
}
