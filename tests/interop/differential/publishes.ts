// The random steps that publish, with every header that a stream acts on.

import { STREAM } from "./party.ts";
import { FAR_AHEAD, SUBJECTS } from "./settings.ts";

const ID = (random) => `id${random.below(8)}`;
/** Most often the latest sequence, or just before it. */
const RECENT = (random, last) =>
  random.pick([last, last, last, Math.max(last - 1, 0), Math.max(last - 2, 0), 0, "x"]);

const FIELDS = [
  (random) => ({ "Nats-Msg-Id": ID(random) }),
  (random) => ({ "Nats-Msg-Id": ID(random) }),
  (random) => ({ "Nats-Expected-Stream": random.pick([STREAM, STREAM, "B"]) }),
  (random, last) => ({ "Nats-Expected-Last-Sequence": RECENT(random, last) }),
  (random, last) => ({ "Nats-Expected-Last-Subject-Sequence": RECENT(random, last) }),
  (random, last) => ({
    "Nats-Expected-Last-Subject-Sequence": random.pick([RECENT(random, last), last, ""]),
    "Nats-Expected-Last-Subject-Sequence-Subject": random.pick([...SUBJECTS, "a.*", ">"]),
  }),
  (random) => ({ "Nats-Expected-Last-Msg-Id": ID(random) }),
  (random) => ({ "Nats-Rollup": random.pick(["sub", "sub", "sub", "all", "SUB", "some"]) }),
  (random) => ({ "Nats-TTL": random.pick(["1h", "3000", "never", "0", "-1s", "10ms", "soon"]) }),
  (random) => ({ "Nats-Incr": random.pick(["+1", "x"]) }),
  () => ({ Own: "value" }),
];

const INCREMENTS = ["+1", "-3", "7", "0", "+99999999999999999999", "1.5"];

function scheduleFields(random) {
  const cancellation = {
    "Nats-Scheduler": random.pick(SUBJECTS),
    "Nats-Schedule-Next": random.pick(["purge", "purge", "x"]),
  };
  const patterns = [`@at ${FAR_AHEAD}`, "@every 100h", "0 0 0 29 2 *", "@every 1ms", "@never", "* * *"];
  const schedule = {
    "Nats-Schedule": random.pick(patterns),
    "Nats-Schedule-Target": random.pick([...SUBJECTS, "c.x"]),
  };
  const extra = random.pick([
    {},
    {},
    { "Nats-Schedule-TTL": random.pick(["1h", "x"]) },
    { "Nats-Schedule-Source": random.pick([...SUBJECTS, "a.*", "c.x"]) },
    { "Nats-Schedule-Rollup": random.pick(["sub", "all"]) },
    { "Nats-Schedule-Time-Zone": random.pick(["UTC", "Nowhere/Land"]) },
  ]);
  return random.chance(0.25) ? cancellation : { ...schedule, ...extra };
}

function message(random, { stream }, fieldChance) {
  const { allow_msg_counter, allow_msg_schedules } = stream?.config ?? {};
  const [subject, body] = [random.pick(SUBJECTS), "m".repeat(random.pick([0, 1, 5, 5, 20, 70]))];
  const [increment, schedule, isUsual] = [
    random.pick(INCREMENTS),
    scheduleFields(random),
    random.chance(0.93),
  ];
  const fields = random.below(100) < (allow_msg_schedules ? 30 : 1) ? schedule : {};
  while (random.chance(fieldChance)) {
    Object.assign(fields, random.pick(FIELDS)(random, stream?.state.last_seq ?? 0));
  }
  return allow_msg_counter && isUsual
    ? { subject, fields: { "Nats-Incr": increment, ...fields } }
    : { subject, body, fields };
}

export function publish(random, scene) {
  return { messages: [message(random, scene, 0.3)] };
}

export function atomicBatch(random, scene) {
  const [id, length] = [`batch${random.below(1e6)}`, 1 + random.below(4)];
  const commit = random.pick(["1", "1", "1", "1", "eob", "eob", "maybe"]);
  const skipped = random.chance(0.1) ? random.below(length) : length;
  const messages = Array.from({ length }, (_, at) => {
    const each = message(random, scene, 0.2);
    Object.assign(each.fields, { "Nats-Batch-Id": id, "Nats-Batch-Sequence": at + (at < skipped ? 1 : 2) });
    if (at === length - 1) each.fields["Nats-Batch-Commit"] = commit;
    return each;
  });
  return { messages, isAnswered: (answers) => answers.length >= length };
}

export function fastBatch(random, scene) {
  const [id, length] = [`batch${random.below(1e6)}`, 1 + random.below(4)];
  const [gaps, lastOperation] = [random.pick(["ok", "fail"]), random.pick([2, 2, 3])];
  const skipped = random.chance(0.2) ? random.below(length) : length;
  const messages = Array.from({ length }, (_, at) => {
    const operation = at === length - 1 ? lastOperation : Math.min(at, 1);
    const steering = `${id}.10.${gaps}.${at + (at < skipped ? 1 : 2)}.${operation}.$FI`;
    return { ...message(random, scene, 0.15), steering };
  });
  // The last message always has an answer, and a receipt or a refusal has no `type`.
  return { messages, isAnswered: (answers) => answers.some(({ body }) => body.type === undefined) };
}
