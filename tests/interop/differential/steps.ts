// Random steps. Each is made from its own seed and from how things stand, so any of a run's steps can be left
// out and the others still make sense.

import { SeededRandom } from "../../sim/random.ts";
import { CONSUMERS, STREAM } from "./party.ts";
import { atomicBatch, fastBatch, publish } from "./publishes.ts";
import {
  consumerPurpose,
  consumerSettings,
  FAR_AHEAD,
  FILTERS,
  streamPurpose,
  streamSettings,
  SUBJECTS,
} from "./settings.ts";

const HOUR = 3600e9;
const JUNK = ["{", "[]", "7", "null", "{}", '{"unheard_of":1}', " "];

/**
 * A step has `messages`, and `isAnswered`, which says of the answers so far whether they are all that must come.
 * `scene` has the run's `retention` and `storage`, the `stream` and its `consumers`, and the `deliveries` so far.
 */
export function stepFrom(seed, scene) {
  const random = new SeededRandom(seed);
  const [kind, make] = random.pick(DECK);
  if (scene.stream === undefined && random.chance(0.9)) return { kind: "create", ...create(random, scene) };
  const step = make(random, scene);
  return step && { kind, isAnswered: once, ...step };
}

const once = (answers) => answers.length > 0;

function call(random, subject, body) {
  const message = { subject: `$JS.API.${subject}`, body: random.chance(0.015) ? random.pick(JUNK) : body };
  if (random.chance(0.01)) message.fields = { "Nats-Required-Api-Level": random.pick(["1", "99", "x"]) };
  return { messages: [message], isAnswered: once };
}

/** Around those that the stream holds. */
function someSequence(random, { stream }) {
  const { first_seq = 0, last_seq = 0 } = stream?.state ?? {};
  return Math.max(0, first_seq - 1 + Math.floor(random.below(1000) / 1000 * (last_seq - first_seq + 4)));
}

/** Most often one that exists. */
function someConsumer(random, { consumers }) {
  const first = random.below(CONSUMERS.length);
  const names = [...CONSUMERS.slice(first), ...CONSUMERS.slice(0, first)];
  return random.chance(0.97) && names.find((name) => name in consumers) || names[0];
}

/** Each member with that chance. */
function someMembers(random, chance, members) {
  return Object.fromEntries(Object.entries(members).filter(() => random.chance(chance)));
}

function create(random, { retention, storage }) {
  const settings = { ...streamPurpose(random, retention), ...streamSettings(random, 3, 0.15) };
  const config = { name: STREAM, subjects: ["a.*", "b.*"], retention, storage, ...settings };
  return call(random, `STREAM.CREATE.${STREAM}`, config);
}

function update(random, { stream }) {
  const verb = random.chance(0.1) ? "CREATE" : "UPDATE";
  return call(random, `STREAM.${verb}.${STREAM}`, { ...stream?.config, ...streamSettings(random, 2, 0.4) });
}

function neighbour(random, { storage }) {
  const config = { name: "B", storage, subjects: [random.pick(["other.*", "other.x", "a.x", "*.y"])] };
  const verb = random.pick(["CREATE", "CREATE", "UPDATE", "DELETE", "INFO", "PURGE"]);
  return call(random, `STREAM.${verb}.B`, /ATE/.test(verb) ? config : "");
}

function purge(random, scene) {
  const request = { filter: random.pick(FILTERS), seq: someSequence(random, scene), keep: random.below(4) };
  return call(random, `STREAM.PURGE.${STREAM}`, someMembers(random, 0.45, request));
}

function deleteMessage(random, scene) {
  const request = { seq: someSequence(random, scene), no_erase: random.chance(0.7) };
  return call(random, `STREAM.MSG.DELETE.${STREAM}`, request);
}

function query(random, scene) {
  const [seq, filter] = [someSequence(random, scene), random.pick(FILTERS)];
  const start_time = `{time of ${seq}}`;
  const sound = random.pick([
    { seq },
    { last_by_subj: filter },
    { seq, next_by_subj: filter },
    { next_by_subj: filter },
    { start_time },
    { start_time, next_by_subj: filter },
  ]);
  return { ...sound, ...someMembers(random, 0.05, { seq, last_by_subj: filter, no_hdr: true }) };
}

function directBatch(random, scene) {
  const [seq, filter] = [someSequence(random, scene), random.pick(FILTERS)];
  const limits = someMembers(random, 0.25, { max_bytes: 1 + random.below(100), seq });
  const ends = [{}, {}, { up_to_seq: seq }, { up_to_time: `{time of ${seq}}` }, { batch: 2 }];
  const request = random.pick([
    { batch: 1 + random.below(4), next_by_subj: filter, ...limits },
    { batch: 1 + random.below(4), seq },
    { multi_last: [filter, random.pick(SUBJECTS)], ...random.pick(ends), ...limits },
  ]);
  const step = call(random, `DIRECT.GET.${STREAM}`, request);
  return { ...step, isAnswered: (answers) => answers.at(-1)?.status !== undefined };
}

function report(random) {
  const offset = random.below(3);
  const [subject, request] = random.pick([
    ["INFO", {}],
    [`STREAM.INFO.${STREAM}`, { subjects_filter: random.pick(FILTERS), deleted_details: true, offset }],
    ["STREAM.NAMES", { subject: random.pick(FILTERS), offset }],
    ["STREAM.LIST", { subject: random.pick(FILTERS), offset }],
    [`CONSUMER.NAMES.${STREAM}`, { offset }],
    [`CONSUMER.LIST.${STREAM}`, { offset }],
    [`CONSUMER.INFO.${STREAM}.${random.pick(CONSUMERS)}`, {}],
  ]);
  return call(random, subject, someMembers(random, 0.6, request));
}

function createConsumer(random, scene) {
  const name = random.pick(CONSUMERS);
  const fresh = consumerPurpose(random, name, someSequence(random, scene));
  const isUpdate = random.chance(0.85) && name in scene.consumers;
  const config = { ...isUpdate ? scene.consumers[name].config : fresh, ...consumerSettings(random, 2, 0.2) };
  // Each server has a time of its own for it.
  if (config.opt_start_time === "TIME") config.opt_start_time = fresh.opt_start_time ?? FAR_AHEAD;
  const wishes = someMembers(random, 0.1, { action: random.pick(["create", "update"]), pedantic: true });
  const subject = random.pick([
    ...Array(6).fill(`CREATE.${STREAM}.${name}`),
    `CREATE.${STREAM}.${name}.${config.filter_subject?.replace("..", ".") || "a.x"}`,
    `DURABLE.CREATE.${STREAM}.${name}`,
  ]);
  return call(random, `CONSUMER.${subject}`, { stream_name: STREAM, config, ...wishes });
}

function toConsumer(verb, bodyOf) {
  return (random, scene) => {
    const consumer = someConsumer(random, scene);
    return { consumer, ...call(random, `CONSUMER.${verb}.${STREAM}.${consumer}`, bodyOf(random, scene)) };
  };
}

/** One that waits is answered in a later step, or never. */
function pull(random, scene) {
  const consumer = someConsumer(random, scene);
  const priority = {
    overflow: someMembers(random, 0.4, {
      min_pending: 1 + random.below(3),
      min_ack_pending: 1 + random.below(3),
    }),
    pinned_client: someMembers(random, 0.7, { id: random.chance(0.8) ? `{pin of ${consumer}}` : "stale" }),
    prioritized: { priority: random.below(3) },
  }[scene.consumers[consumer]?.config.priority_policy];
  const request = {
    batch: 1 + random.below(4),
    ...random.pick([{ no_wait: true }, { no_wait: true }, { no_wait: true }, { expires: HOUR }, {}]),
    ...someMembers(random, 0.15, { max_bytes: 50 + random.below(300) }),
    ...someMembers(random, 0.02, {
      group: "h",
      min_pending: 1,
      priority: 10,
      idle_heartbeat: HOUR,
      batch: 0,
    }),
  };
  const body = random.chance(0.05)
    ? random.pick(["", "2"])
    : { ...priority && { group: "g", ...priority }, ...request };
  return {
    consumer,
    ...call(random, `CONSUMER.MSG.NEXT.${STREAM}.${consumer}`, body),
    isAnswered: () => true,
  };
}

function ack(random, { deliveries }) {
  const delivery = deliveries.at(-1 - random.below(6) % deliveries.length);
  const body = random.pick([
    "",
    "+ACK",
    "+ACK",
    "+ACK",
    "+ACK",
    "-NAK",
    "-NAK",
    "+TERM",
    "+WPI",
    "+NXT",
    ...RARE_ACKS,
  ]);
  if (delivery === undefined) return undefined;
  const { consumer, sequence, number } = delivery;
  const subject = `$JS.ACK.${STREAM}.${consumer}.${delivery.deliveries}.${sequence}.${number}.1.0`;
  return {
    consumer,
    delivery,
    messages: [{ subject, body }],
    isAnswered: body === "+NXT" ? () => true : once,
  };
}

const RARE_ACKS = ["+TERM for a reason", `-NAK {"delay":${HOUR}}`];

const WEIGHTS = [
  [28, "publish", publish],
  [3, "atomic batch", atomicBatch],
  [2, "fast batch", fastBatch],
  [14, "pull", pull],
  [14, "ack", ack],
  [10, "consumer", createConsumer],
  [1, "delete consumer", toConsumer("DELETE", () => "")],
  [1, "pause", toConsumer("PAUSE", (random) => someMembers(random, 0.4, { pause_until: FAR_AHEAD }))],
  [1, "unpin", toConsumer("UNPIN", (random) => ({ group: random.pick(["g", "g", "h", ""]) }))],
  [
    1,
    "reset",
    toConsumer("RESET", (random, scene) => someMembers(random, 0.5, { seq: someSequence(random, scene) })),
  ],
  [5, "update", update],
  [1, "neighbour", neighbour],
  [0.5, "delete stream", (random) => call(random, `STREAM.DELETE.${STREAM}`, "")],
  [3, "purge", purge],
  [3, "delete", deleteMessage],
  [3, "get", (random, scene) => call(random, `STREAM.MSG.GET.${STREAM}`, query(random, scene))],
  [2, "direct get", (random, scene) => call(random, `DIRECT.GET.${STREAM}`, query(random, scene))],
  [1, "direct get", (random) => call(random, `DIRECT.GET.${STREAM}.${random.pick(SUBJECTS)}`, "")],
  [3, "direct batch", directBatch],
  [3, "report", report],
];

const DECK = WEIGHTS.flatMap(([weight, ...card]) => Array(2 * weight).fill(card));
