import { formatTime, nanosToMillis } from "../base/time.ts";
import { claimsOf, formatUptime, trafficFields } from "./formats.ts";
import { jetStreamSummary } from "./jsz.ts";
import type { MonitorView } from "./server_view.ts";
import { totalsOf } from "./totals.ts";

/** One thread handles every message, which is what tools take `gomaxprocs` to tell. */
export const MESSAGE_THREADS = 1;

/** The server's settings and totals. */
export function varz(server: MonitorView): object {
  const { roster, links, runtime: { clock, host } } = server;
  const now = clock.wallNanos();
  const { all, clients, slow, stale, subscriptions } = totalsOf(server);
  const settings = server.settings();
  const routes = links.routes();
  return {
    ...settings,
    ...links.settings(),
    http_base_path: settings.http_base_path === "/" ? "" : settings.http_base_path,
    trusted_operators_claim: (settings.trusted_operators_jwt as string[] | undefined)?.map(claimsOf),
    jetstream: server.jetStream === undefined ? {} : jetStreamSummary(server.jetStream),
    start: formatTime(server.startNanos),
    now: formatTime(now),
    uptime: formatUptime(nanosToMillis(now - server.startNanos)),
    mem: host.residentBytes(),
    cores: host.cores,
    gomaxprocs: MESSAGE_THREADS,
    cpu: server.cpu.percent(),
    connections: roster.open.size,
    total_connections: roster.totalClients,
    routes: routes.length,
    remotes: new Set(routes.map(({ remoteId }) => remoteId)).size,
    leafnodes: links.leafs().length,
    ...trafficFields(all),
    in_client_msgs: clients.inMessages,
    in_client_bytes: clients.inBytes,
    out_client_msgs: clients.outMessages,
    out_client_bytes: clients.outBytes,
    slow_consumers: slow.total,
    stale_connections: stale.total,
    stalled_clients: all.stalls,
    subscriptions,
    http_req_stats: server.httpRequests,
    slow_consumer_stats: slow.byKind,
    stale_connection_stats: stale.byKind,
  };
}
