import { nanosToMillis } from "../../base/time.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { Job } from "../../system/jobs.ts";
import type { GatewayFacts, LinkFacts } from "../link_view.ts";
import type { MonitorView } from "../server_view.ts";
import type { Exposition, Labels, Metric } from "./exposition.ts";

const seconds = (millis: number | undefined) => millis === undefined ? undefined : millis / 1000;

const TRAFFIC_METRICS: readonly Metric<LinkFacts>[] = [
  ["conn_rtt", "The link's round trip, in seconds.", ({ rttMillis }) => seconds(rttMillis)],
  ["conn_pending_bytes", "Bytes queued for the link.", ({ pendingBytes }) => pendingBytes],
  ["conn_in_msgs", "Messages received over the link.", ({ traffic }) => traffic.inMessages],
  ["conn_out_msgs", "Messages sent over the link.", ({ traffic }) => traffic.outMessages],
  ["conn_in_bytes", "Bytes received over the link.", ({ traffic }) => traffic.inBytes],
  ["conn_out_bytes", "Bytes sent over the link.", ({ traffic }) => traffic.outBytes],
];

const LEAF_METRICS: readonly Metric<LinkFacts>[] = [
  ["info", "1 for each leaf node connection.", () => 1],
  ["conn_subscriptions_total", "Subscriptions of the other end.", (link) => link.subscriptionCount],
  ...TRAFFIC_METRICS,
];

const GATEWAY_METRICS: readonly Metric<GatewayFacts>[] = [
  [
    "configured",
    "Whether the configuration names the gateway.",
    (link) => link.isConfigured,
  ],
  ["conn_subscriptions", "Subscriptions of the other end.", (link) => link.subscriptionCount],
  ...TRAFFIC_METRICS,
];

/** Wall times in these are in whole seconds, as the exporter has them. */
function gatewayTimes(clock: Clock): readonly Metric<GatewayFacts>[] {
  const [nowMillis, wallMillis] = [clock.monotonicMillis(), nanosToMillis(clock.wallNanos())];
  const at = (millis: number) => Math.floor((wallMillis - nowMillis + millis) / 1000);
  return [
    ["conn_start_time_seconds", "When the link was made.", (link) => at(link.startMillis)],
    ["conn_last_activity_seconds", "When the link was last used.", (link) => at(link.lastActivityMillis)],
    ["conn_uptime_seconds", "Since the link was made.", (link) => seconds(nowMillis - link.startMillis)],
    [
      "conn_idle_seconds",
      "Since the link was last used.",
      (link) => seconds(nowMillis - link.lastActivityMillis),
    ],
  ];
}

const ROUTE_METRICS: readonly Metric<LinkFacts>[] = [
  ["rtt_seconds", "The route's round trip.", ({ rttMillis }) => seconds(rttMillis)],
  ["pending_bytes", "Bytes queued for the route.", ({ pendingBytes }) => pendingBytes],
  ["subscriptions", "Subscriptions of the other end.", (link) => link.subscriptionCount],
  ["received_messages_total", "Messages received over the route.", ({ traffic }) => traffic.inMessages],
  ["sent_messages_total", "Messages sent over the route.", ({ traffic }) => traffic.outMessages],
  ["received_bytes_total", "Bytes received over the route.", ({ traffic }) => traffic.inBytes],
  ["sent_bytes_total", "Bytes sent over the route.", ({ traffic }) => traffic.outBytes],
];

export function* addLinks(out: Exposition, labels: Labels, { links, runtime }: MonitorView): Job<void> {
  const [routes, leafs] = [links.routes(), links.leafs()];
  out.add("gnatsd_routez", [["num_routes", "Open routes.", () => routes.length]], labels, links);
  out.add(
    "gnatsd_leafz",
    [["conn_nodes_total", "Open leaf node connections.", () => leafs.length]],
    labels,
    links,
  );
  for (const route of routes) {
    out.add(
      "natter_route",
      ROUTE_METRICS,
      labels.with({ rid: route.id, remote_name: route.remoteName }),
      route,
    );
    yield;
  }
  for (const leaf of leafs) {
    const { remote: { host: ip, port }, remoteName: name, asClient: { account } } = leaf;
    const own = labels.with({ account, account_id: account, ip, port, name, cid: leaf.id });
    out.add("gnatsd_leafz", LEAF_METRICS, own, leaf);
    yield;
  }
  for (const link of links.gateways()) {
    const own = labels.with({
      gateway_name: links.gateway?.name,
      cid: link.id,
      remote_gateway_name: link.cluster,
    });
    out.add(
      `gnatsd_gatewayz_${link.isOutbound ? "outbound" : "inbound"}_gateway`,
      [...GATEWAY_METRICS, ...gatewayTimes(runtime.clock)],
      own,
      link,
    );
    yield;
  }
}
