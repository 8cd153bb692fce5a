// JetStream's requests, and the headers and reply subjects that steer a publish or an ack.
import { JETSTREAM, Stage, type Talker } from "../stage.ts";
import { headerOf, logIn, maybeJson, maybeText, publish } from "../traffic.ts";
import type { Trial } from "../trial.ts";

const SECOND = 1e9;
/** Just after a simulation begins. */
const TIME = "2023-11-14T22:13:21Z";

const STREAM_FEATURES = [
  { storage: "memory" },
  { retention: "interest" },
  { retention: "workqueue" },
  { max_msgs: 5, max_bytes: 4000, max_msg_size: 1000, max_consumers: 3 },
  { max_msgs_per_subject: 2, discard: "new", discard_new_per_subject: true },
  { max_age: 2 * SECOND, duplicate_window: SECOND },
  { compression: "s2", first_seq: 7, metadata: { key: "value" }, description: "text" },
  { subject_transform: { src: "s.*", dest: "s.{{wildcard(1)}}" } },
  { republish: { src: "s.>", dest: "inbox.>", headers_only: true } },
  { allow_msg_ttl: true, subject_delete_marker_ttl: SECOND },
  { allow_msg_counter: true },
  { allow_msg_schedules: true, allow_msg_ttl: true },
  { consumer_limits: { inactive_threshold: SECOND, max_ack_pending: 10 } },
  { placement: { cluster: "", tags: [] }, num_replicas: 1 },
];
const ORIGIN = { name: "S", subject_transforms: [{ src: "s.*", dest: "t.$1" }] };
const COPIES = [
  { mirror: { ...ORIGIN, opt_start_seq: 2 }, mirror_direct: true },
  { mirror: { name: "S", filter_subject: "s.a", opt_start_time: TIME } },
  { sources: [ORIGIN, { name: "U", external: { api: "$JS.far.API", deliver: "far" } }] },
  { sources: [{ name: "S", consumer: { name: "C", deliver_subject: "inbox.push" } }] },
];
const CONSUMER_FEATURES = [
  { deliver_policy: "by_start_sequence", opt_start_seq: 2 },
  { deliver_policy: "by_start_time", opt_start_time: TIME },
  { deliver_policy: "last_per_subject", filter_subject: "s.*" },
  { filter_subjects: ["s.a", "s.b"] },
  { ack_policy: "all", ack_wait: SECOND, max_deliver: 3, max_ack_pending: 4 },
  { backoff: [SECOND / 2, SECOND], max_deliver: 5, sample_freq: "50%" },
  { replay_policy: "original", headers_only: true, mem_storage: true },
  { max_waiting: 2, max_batch: 9, max_expires: 9 * SECOND, max_bytes: 9000 },
  { deliver_subject: "inbox.push", flow_control: true, idle_heartbeat: SECOND, rate_limit_bps: 80_000 },
  { inactive_threshold: SECOND, pause_until: TIME },
  { priority_groups: ["g"], priority_policy: "pinned_client", priority_timeout: SECOND },
];
const REQUESTS = [
  ["STREAM.INFO.S", { offset: 0, deleted_details: true, subjects_filter: "s.>" }],
  ["STREAM.LIST", { offset: 0, subject: "s.a" }],
  ["STREAM.PURGE.S", { filter: "s.a", keep: 1 }],
  ["STREAM.PURGE.S", { seq: 3 }],
  ["STREAM.MSG.GET.S", { seq: 1, next_by_subj: "s.*" }],
  ["STREAM.MSG.DELETE.S", { seq: 2, no_erase: false }],
  ["STREAM.SNAPSHOT.S", { deliver_subject: "inbox.backup", chunk_size: 1024, window_size: 4096 }],
  ["STREAM.RESTORE.R", { config: { name: "R", storage: "file" }, state: { messages: 1, bytes: 9 } }],
  ["DIRECT.GET.S", { start_time: TIME, next_by_subj: "s.*", batch: 3, max_bytes: 500 }],
  ["DIRECT.GET.S", { multi_last: ["s.a", "s.*"], up_to_seq: 5, batch: 2 }],
  ["DIRECT.GET.S.s.a", { no_hdr: true }],
  ["CONSUMER.LIST.S", { offset: 0 }],
  ["CONSUMER.INFO.S.C", {}],
  ["CONSUMER.PAUSE.S.C", { pause_until: TIME }],
  ["CONSUMER.UNPIN.S.C", { group: "g" }],
  ["CONSUMER.RESET.S.C", { seq: 2 }],
  ["CONSUMER.MSG.NEXT.S.C", { batch: 3, no_wait: true }],
  ["CONSUMER.MSG.NEXT.S.C", { batch: 3, expires: 2 * SECOND, idle_heartbeat: SECOND, max_bytes: 900 }],
  ["CONSUMER.MSG.NEXT.S.C", { batch: 2, group: "g", min_pending: 0, priority: 0, id: "" }],
];
const DIRECTIVES = [
  ["Nats-Msg-Id: one"],
  ["Nats-Expected-Stream: S", "Nats-Expected-Last-Sequence: 1", "Nats-Expected-Last-Msg-Id: one"],
  ["Nats-Expected-Last-Subject-Sequence: 0", "Nats-Expected-Last-Subject-Sequence-Subject: s.*"],
  ["Nats-Rollup: sub"],
  ["Nats-TTL: 1s"],
  ["Nats-Incr: +5"],
  ['Nats-Counter-Sources: {"T":{"t.a":"5"}}', "Nats-Stream-Source: T 4 > > t.a"],
  ["Nats-Batch-Id: b", "Nats-Batch-Sequence: 1"],
  ["Nats-Batch-Id: b", "Nats-Batch-Sequence: 2", "Nats-Batch-Commit: 1"],
  ["Nats-Schedule: @every 1s", "Nats-Schedule-Target: s.t", "Nats-Schedule-TTL: 1s"],
  [`Nats-Schedule: @at ${TIME}`, "Nats-Schedule-Target: s.t", "Nats-Schedule-Source: s.b"],
  ["Nats-Schedule: */1 * 0-23 * * *", "Nats-Schedule-Target: s.t", "Nats-Schedule-Rollup: sub"],
  ["Nats-Schedule-Next: purge", "Nats-Scheduler: s.a"],
  ["Nats-Required-Api-Level: 1", "Nats-Marker-Reason: MaxAge", "Nats-Trace-Dest: inbox.trace"],
];
const ACKS = ["+ACK", "-NAK", '-NAK {"delay":1000000}', "-NAK 1s", "+WPI", "+TERM why", '+NXT {"batch":2}'];

function stream(trial: Trial, verb: string, chance?: number): string {
  const base = { allow_direct: true, allow_rollup_hdrs: true, allow_atomic: true, allow_batched: true };
  const config = Object.assign({ name: "S", subjects: ["s.>"] }, base, ...trial.some(STREAM_FEATURES, 0.15));
  return publish(`$JS.API.STREAM.${verb}.S`, maybeJson(trial, config, chance));
}

function consumer(trial: Trial, chance?: number): string {
  const config = Object.assign(
    { durable_name: "C", ack_policy: "explicit" },
    ...trial.some(CONSUMER_FEATURES, 0.15),
  );
  return publish(
    "$JS.API.CONSUMER.CREATE.S.C",
    `{"stream_name":"S","config":${maybeJson(trial, config, chance)}}`,
  );
}

function operation(trial: Trial, { heard }: Talker): string {
  const subject = () => maybeText(trial, trial.pick(["s.a", "s.b"]), 0.05);
  const message = () =>
    publish(subject(), '{"val":"1"}', headerOf(trial, trial.some(DIRECTIVES, 0.08).flat()));
  const request = () => {
    const [route, body] = trial.pick(REQUESTS);
    return publish(`$JS.API.${maybeText(trial, route, 0.05)}`, maybeJson(trial, body));
  };
  const ack = () => {
    const reply = trial.pick(heard.match(/\$JS\.(ACK|FC|SNAPSHOT)[\w.-]+/g) ?? ["$JS.ACK.S.C.1.1.1.1.0"]);
    return publish(maybeText(trial, reply, 0.3), maybeText(trial, trial.pick(ACKS), 0.3));
  };
  const fast = () => `inbox.b.2.${trial.pick(["ok.1.0", "fail.1.0", "ok.2.1", "ok.3.2", "ok.2.4"])}.$FI`;
  return trial.pick([
    ...[message, message, message, request, request, request, ack],
    () => publish(subject(), "fast", "", maybeText(trial, fast(), 0.4)),
    () => stream(trial, trial.pick(["CREATE", "UPDATE"])),
    () => consumer(trial),
    () => publish("$JS.API.STREAM.CREATE.T", maybeJson(trial, { name: "T", ...trial.pick(COPIES) })),
  ])();
}

export default function (trial: Trial): Promise<void> {
  return new Stage(trial, { jetstream: JETSTREAM }).play(async (stage) => {
    const founder = await logIn(stage);
    for (const chance of [0.6, 0]) await stage.say(founder, stream(trial, "CREATE", chance));
    for (const chance of [0.6, 0]) await stage.say(founder, consumer(trial, chance));
    await stage.converse(60, () => logIn(stage), (talker) => operation(trial, talker));
  });
}
