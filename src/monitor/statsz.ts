import { formatTime } from "../base/time.ts";
import { Traffic } from "../core/traffic.ts";
import { received, sent } from "../system/account_stats.ts";
import { isInUse } from "../system/members.ts";
import { jetStreamSummary } from "./jsz.ts";
import type { GatewayFacts, RouteFacts } from "./link_view.ts";
import type { MonitorView } from "./server_view.ts";
import { totalsOf } from "./totals.ts";
import { MESSAGE_THREADS } from "./varz.ts";

/** The figures of the STATSZ event, and of the answer to a ping. */
export function statsz(server: MonitorView, activeServers: number): object {
  const { roster, runtime: { host } } = server;
  const { all, clients, slow, stale, subscriptions } = totalsOf(server);
  const jetStream = server.jetStream && jetStreamSummary(server.jetStream);
  const routes = server.links.routes().map(describeRoute);
  const gateways = describeGateways(server.links.gateways());
  return {
    start: formatTime(server.startNanos),
    mem: host.residentBytes(),
    cores: host.cores,
    cpu: server.cpu.percent(),
    connections: roster.open.size,
    total_connections: roster.totalClients,
    active_accounts:
      [...server.accounts.values()].filter((account) =>
        account.name === server.systemAccount || isInUse(account, server)
      ).length,
    subscriptions,
    sent: sent(all),
    sent_to_clients: sent(clients),
    received: received(all),
    received_from_clients: received(clients),
    slow_consumers: slow.total,
    slow_consumer_stats: slow.total > 0 ? slow.byKind : undefined,
    stale_connections: stale.total || undefined,
    stale_connection_stats: stale.total > 0 ? stale.byKind : undefined,
    stalled_clients: all.stalls || undefined,
    routes: routes.length > 0 ? routes : undefined,
    gateways: gateways.length > 0 ? gateways : undefined,
    gomaxprocs: MESSAGE_THREADS,
    active_servers: activeServers,
    jetstream: jetStream && { ...jetStream, config: { ...jetStream.config, store_dir: undefined } },
  };
}

function describeRoute({ id, remoteName, traffic, pendingBytes }: RouteFacts): object {
  return {
    rid: id,
    name: remoteName,
    sent: sent(traffic),
    received: received(traffic),
    pending: pendingBytes,
  };
}

/** One entry for each cluster: what goes out by its one link, and what comes in by all of its others. */
function describeGateways(links: readonly GatewayFacts[]): object[] {
  return links.filter(({ isOutbound }) => isOutbound).map(({ id, cluster, traffic }) => {
    const inbound = links.filter((link) => !link.isOutbound && link.cluster === cluster);
    return {
      gwid: id,
      name: cluster,
      sent: sent(traffic),
      received: received(inbound.reduce((sum, link) => sum.add(link.traffic), new Traffic())),
      inbound_connections: inbound.length,
    };
  });
}
