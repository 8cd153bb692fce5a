// Names that begin with `gnatsd_` and `jetstream_` are those of prometheus-nats-exporter, with its labels.

import { type AccountStats, accountStats } from "../../system/account_stats.ts";
import type { Job } from "../../system/jobs.ts";
import { healthz } from "../healthz.ts";
import { Query } from "../query.ts";
import type { MonitorView } from "../server_view.ts";
import { subscriptionCounters } from "../subsz.ts";
import { varz } from "../varz.ts";
import { Exposition, Labels, type Metric } from "./exposition.ts";
import { addJetStream } from "./jetstream.ts";
import { addLinks } from "./links.ts";
import { addRaft } from "./raft.ts";

const ACCOUNT_METRICS: readonly Metric<AccountStats>[] = [
  ["current_connections", "Client connections of the account.", ({ conns }) => conns],
  ["total_connections", "Client and leaf node connections of the account.", (stats) => stats.total_conns],
  ["leaf_nodes", "Leaf node connections of the account.", ({ leafnodes }) => leafnodes],
  ["subscriptions", "Subscriptions in the account.", (stats) => stats.num_subscriptions],
  ["sent_messages", "Messages sent in the account.", ({ sent }) => sent.msgs],
  ["sent_bytes", "Bytes sent in the account.", ({ sent }) => sent.bytes],
  ["received_messages", "Messages received in the account.", ({ received }) => received.msgs],
  ["received_bytes", "Bytes received in the account.", ({ received }) => received.bytes],
  ["slow_consumers", "Slow consumers of the account.", (stats) => stats.slow_consumers],
];

const CONNECTION_METRICS: readonly Metric<MonitorView>[] = [
  ["total", "Open client connections.", ({ roster }) => roster.open.size],
  ["num_connections", "Open client connections.", ({ roster }) => roster.open.size],
  [
    "pending_bytes",
    "Bytes queued for clients.",
    ({ roster }) => roster.open.values().reduce((sum, { pendingBytes }) => sum + pendingBytes, 0),
  ],
  [
    "subscriptions",
    "Subscriptions of clients.",
    ({ roster }) => roster.open.values().reduce((sum, { subscriptions }) => sum + subscriptions.size, 0),
  ],
];

export function* metrics(server: MonitorView): Job<Uint8Array[]> {
  const out = new Exposition();
  const labels = new Labels({ server_id: server.id });
  addServer(out, labels, server);
  yield;
  for (const account of [...server.accounts.values()]) {
    const stats = accountStats(account, server);
    const own = labels.with({ account: stats.acc, account_id: stats.acc, account_name: stats.name });
    out.add("gnatsd_accstatz", ACCOUNT_METRICS, own, stats);
    yield;
  }
  yield* addLinks(out, labels, server);
  yield* addJetStream(out, labels, server);
  if (server.jetStream?.cluster !== undefined) yield* addRaft(out, labels, server.jetStream.cluster);
  return out.finish();
}

function addServer(out: Exposition, labels: Labels, server: MonitorView): void {
  const variables = varz(server) as Record<string, unknown>;
  addFigures(out, "varz", labels, variables);
  for (const name of ["server_id", "server_name", "version"]) {
    const own = labels.with({ value: String(variables[name]) });
    out.add("gnatsd_varz", [[name, `The ${name} of /varz, as a label.`, () => 1]], own, server);
  }
  addFigures(out, "subsz", labels, subscriptionCounters([...server.accounts.values()]));
  out.add("gnatsd_connz", CONNECTION_METRICS, labels, server);
  const { status } = healthz(server, Query.of({}));
  out.add(
    "gnatsd_healthz",
    [["status", "0 if the server is healthy, else 1.", () => status !== "ok"]],
    labels,
    server,
  );
  const told = labels.with({ value: status });
  out.add(
    "gnatsd_healthz",
    [["status_value", "1 if the server is healthy, else 0.", () => status === "ok"]],
    told,
    server,
  );
  out.addHistogram(
    "natter_event_loop_delay_seconds",
    "How late a timer fired.",
    labels,
    server.loopDelay.read(),
  );
  out.addHistogram("natter_sync_duration_seconds", "How long a file took to sync.", labels, server.syncTimes);
}

/** Like the exporter, it makes a metric of every number in the report, named for its path. Maps hold users' text. */
function addFigures(
  out: Exposition,
  report: string,
  labels: Labels,
  members: object,
  path: string[] = [],
): void {
  for (const [key, value] of Object.entries(members)) {
    const own = [...path, key];
    if (typeof value === "number" || typeof value === "bigint") {
      out.add(
        `gnatsd_${report}`,
        [[own.join("_"), `The ${own.join(".")} of /${report}.`, () => value]],
        labels,
        value,
      );
    } else if (value?.constructor === Object) {
      addFigures(out, report, labels, value, own);
    }
  }
}
