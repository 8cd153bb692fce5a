import { formatTime, nanosToMillis } from "../base/time.ts";
import type { CpuGauge } from "./cpu_gauge.ts";
import { formatUptime } from "./formats.ts";
import { jetStreamSummary } from "./jsz.ts";
import type { ServerView } from "./server_view.ts";

/** The server's settings and totals. */
export function varz(server: ServerView, cpu: CpuGauge, httpRequests: ReadonlyMap<string, number>): object {
  const { roster, runtime: { clock, host } } = server;
  const now = clock.wallNanos();
  const traffic = roster.traffic();
  const byKind = (clients: number) => ({ clients, routes: 0, gateways: 0, leafs: 0 });
  return {
    ...server.settings(),
    jetstream: server.jetStream === undefined ? {} : jetStreamSummary(server.jetStream),
    start: formatTime(server.startNanos),
    now: formatTime(now),
    uptime: formatUptime(nanosToMillis(now - server.startNanos)),
    mem: host.residentBytes(),
    cores: host.cores,
    cpu: cpu.percent(),
    connections: roster.open.size,
    total_connections: roster.totalClients,
    routes: 0,
    remotes: 0,
    leafnodes: 0,
    in_msgs: traffic.inMessages,
    in_bytes: traffic.inBytes,
    in_client_msgs: traffic.inMessages,
    in_client_bytes: traffic.inBytes,
    out_msgs: traffic.outMessages,
    out_bytes: traffic.outBytes,
    out_client_msgs: traffic.outMessages,
    out_client_bytes: traffic.outBytes,
    slow_consumers: roster.slowConsumers,
    stale_connections: roster.staleConnections,
    stalled_clients: traffic.stalls,
    subscriptions: [...server.accounts.values()].reduce(
      (sum, { subscriptions }) => sum + subscriptions.count,
      0,
    ),
    http_req_stats: httpRequests,
    slow_consumer_stats: byKind(roster.slowConsumers),
    stale_connection_stats: byKind(roster.staleConnections),
  };
}
