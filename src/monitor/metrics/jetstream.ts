import type { Job } from "../../system/jobs.ts";
import { jsz } from "../jsz.ts";
import { Query } from "../query.ts";
import type { MonitorView } from "../server_view.ts";
import type { Exposition, Figure, Labels, Metric } from "./exposition.ts";

// The parts of /jsz that are read here.

type Figures<Name extends string> = { readonly [Each in Name]?: Figure };

interface Group {
  readonly leader?: string;
}

interface Source extends Figures<"lag" | "active"> {
  readonly name: string;
  readonly external?: { readonly api?: string; readonly deliver?: string };
}

interface Position extends Figures<"consumer_seq" | "stream_seq"> {
  readonly last_active?: string;
}

interface ConsumerDetail
  extends Figures<"num_ack_pending" | "num_redelivered" | "num_waiting" | "num_pending"> {
  readonly name: string;
  readonly cluster?: Group;
  readonly config?: { readonly description?: string };
  readonly delivered?: Position;
  readonly ack_floor?: Position;
  readonly ts?: string;
}

interface StreamDetail {
  readonly name: string;
  readonly cluster?: Group;
  readonly stream_raft_group?: string;
  readonly config?: Figures<"max_msgs" | "max_bytes">;
  readonly state?: Figures<
    "messages" | "bytes" | "first_seq" | "last_seq" | "consumer_count" | "num_subjects"
  >;
  readonly mirror?: Source;
  readonly sources?: Iterable<Source>;
  readonly consumer_detail?: Iterable<ConsumerDetail>;
}

interface AccountDetail extends Figures<"memory" | "storage" | "reserved_memory" | "reserved_storage"> {
  readonly name: string;
  readonly id: string;
  readonly stream_detail?: Iterable<StreamDetail>;
}

interface Summary extends Figures<"disabled" | "streams" | "consumers" | "messages" | "bytes"> {
  readonly config?: Figures<"max_memory" | "max_storage"> & { readonly domain?: string };
  readonly meta_cluster?: Group & { readonly name?: string };
  readonly account_details?: Iterable<AccountDetail>;
}

const SERVER_METRICS: readonly Metric<Summary>[] = [
  ["jetstream_disabled", "Whether JetStream is off.", ({ disabled }) => disabled ?? false],
  ["total_streams", "Streams on this server.", ({ streams }) => streams],
  ["total_consumers", "Consumers on this server.", ({ consumers }) => consumers],
  ["total_messages", "Messages stored on this server.", ({ messages }) => messages],
  ["total_message_bytes", "Bytes stored on this server.", ({ bytes }) => bytes],
  ["max_memory", "The server's limit on memory storage.", ({ config }) => config?.max_memory],
  ["max_storage", "The server's limit on file storage.", ({ config }) => config?.max_storage],
];

const ACCOUNT_METRICS: readonly Metric<AccountDetail>[] = [
  ["max_memory", "The account's limit on memory storage.", (account) => account.reserved_memory],
  ["max_storage", "The account's limit on file storage.", (account) => account.reserved_storage],
  ["memory_used", "Bytes that the account keeps in memory.", ({ memory }) => memory],
  ["storage_used", "Bytes that the account keeps in files.", ({ storage }) => storage],
];

const STREAM_METRICS: readonly Metric<StreamDetail>[] = [
  ["total_messages", "Messages in the stream.", ({ state }) => state?.messages],
  ["total_bytes", "Bytes in the stream.", ({ state }) => state?.bytes],
  ["limit_messages", "The stream's max_msgs.", ({ config }) => config?.max_msgs],
  ["limit_bytes", "The stream's max_bytes.", ({ config }) => config?.max_bytes],
  ["first_seq", "The stream's first sequence.", ({ state }) => state?.first_seq],
  ["last_seq", "The stream's last sequence.", ({ state }) => state?.last_seq],
  ["consumer_count", "Consumers of the stream.", ({ state }) => state?.consumer_count],
  ["subject_count", "Subjects in the stream.", ({ state }) => state && (state.num_subjects ?? 0)],
];

const CONSUMER_METRICS: readonly Metric<ConsumerDetail>[] = [
  ["delivered_consumer_seq", "The last delivery's own sequence.", ({ delivered }) => delivered?.consumer_seq],
  ["delivered_stream_seq", "The last delivery's stream sequence.", ({ delivered }) => delivered?.stream_seq],
  [
    "ack_floor_consumer_seq",
    "All deliveries up to here are acknowledged.",
    (each) => each.ack_floor?.consumer_seq,
  ],
  ["ack_floor_stream_seq", "All messages up to here are acknowledged.", (each) => each.ack_floor?.stream_seq],
  ["num_pending", "Messages yet to be delivered: the consumer's lag.", (each) => each.num_pending],
  ["num_ack_pending", "Messages that await an acknowledgement.", (each) => each.num_ack_pending],
  ["num_redelivered", "Unacknowledged messages that were delivered again.", (each) => each.num_redelivered],
  ["num_waiting", "Pull requests that are waiting.", (each) => each.num_waiting],
  ["last_delivery_seconds", "Since the last delivery.", ({ delivered, ts }) => secondsSince(delivered, ts)],
  ["last_ack_seconds", "Since the last acknowledgement.", ({ ack_floor, ts }) => secondsSince(ack_floor, ts)],
];

function secondsSince(position: Position | undefined, now: string | undefined): number | undefined {
  const then = position?.last_active;
  return then === undefined || now === undefined ? undefined : (Date.parse(now) - Date.parse(then)) / 1000;
}

const EVERYTHING = {
  accounts: true,
  consumers: true,
  config: true,
  raft: true,
  limit: Number.MAX_SAFE_INTEGER,
};

export function* addJetStream(out: Exposition, labels: Labels, server: MonitorView): Job<void> {
  const summary = jsz(server, Query.of(EVERYTHING)) as Summary;
  const meta = summary.meta_cluster;
  const leads = (group: Group | undefined) => group === undefined || group.leader === server.name;
  const serverLabels = labels.with({
    server_name: server.name,
    cluster: meta?.name,
    domain: summary.config?.domain,
    meta_leader: meta?.leader,
    is_meta_leader: leads(meta),
  });
  out.add("jetstream_server", SERVER_METRICS, serverLabels, summary);
  for (const account of summary.account_details ?? []) {
    const accountLabels = serverLabels.with({
      account: account.name,
      account_name: account.name,
      account_id: account.id,
    });
    out.add("jetstream_account", ACCOUNT_METRICS, accountLabels, account);
    yield;
    for (const stream of account.stream_detail ?? []) {
      const streamLabels = accountLabels.with({
        stream_name: stream.name,
        stream_leader: stream.cluster?.leader,
        is_stream_leader: leads(stream.cluster),
        stream_raft_group: stream.stream_raft_group,
      });
      addStream(out, streamLabels, stream);
      yield;
      for (const consumer of stream.consumer_detail ?? []) {
        const consumerLabels = streamLabels.with({
          consumer_name: consumer.name,
          consumer_leader: consumer.cluster?.leader,
          is_consumer_leader: leads(consumer.cluster),
          consumer_desc: consumer.config?.description,
        });
        out.add("jetstream_consumer", CONSUMER_METRICS, consumerLabels, consumer);
        yield;
      }
    }
  }
}

function addStream(out: Exposition, labels: Labels, stream: StreamDetail): void {
  out.add("jetstream_stream", STREAM_METRICS, labels, stream);
  const addLag = (role: string, { name, external, lag = 0, active }: Source, index?: number) => {
    const own = {
      [`${role}_name`]: name,
      [`${role}_api`]: external?.api,
      [`${role}_deliver`]: external?.deliver,
    };
    // One stream can be sourced twice, with different filters.
    const told = labels.with(index === undefined ? own : { ...own, source_index: index });
    out.add(
      "jetstream_stream",
      [[`${role}_lag`, `Messages that the ${role} has yet to get.`, () => lag], [
        `${role}_active_duration_ns`,
        `Since the ${role} last heard its origin, or -1.`,
        () => active,
      ]],
      told,
      stream,
    );
  };
  if (stream.mirror !== undefined) addLag("mirror", stream.mirror);
  [...stream.sources ?? []].forEach((source, index) => addLag("source", source, index));
}
