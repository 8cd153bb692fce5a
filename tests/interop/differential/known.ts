// Where the two servers are known to differ. docs/compatibility.md has each case, and why natter does as it does.

const requestOf = ({ messages }) => messages[0].body ?? {};
const fieldsOf = ({ messages }) => messages.flatMap(({ fields = {} }) => Object.entries(fields));
const hasField = (step, name, value = /./) =>
  fieldsOf(step).some((each) => each[0] === name && value.test(each[1]));
const filtersOf = (config) => `${config.filter_subject ?? config.filter_subjects}`;
const isBatch = ({ kind }) => kind === "atomic batch" || kind === "fast batch";
const UNFIT_TTL = /^(0|-1s|10ms|soon)$/;

/** Steps that are not taken, because the two would not agree again afterwards or one would not answer. */
const LEFT_OUT = {
  "a reset of a consumer that does not exist": (step, { consumers }) =>
    step.kind === "reset" && !(step.consumer in consumers),
  "a reset to an ack floor that the two do not share": (step, { lore }) =>
    step.kind === "reset" && !requestOf(step).seq && lore.astray.has(step.consumer),
  "a reset past the end of an interest stream": (step, { stream }) =>
    step.kind === "reset" && stream.config.retention === "interest" &&
    requestOf(step).seq > stream.state.last_seq + 1,
  "a purge of an empty stream, or with a sequence past the end": (step, { stream }) =>
    step.kind === "purge" &&
    (stream?.state.messages === 0 || requestOf(step).seq > stream?.state.last_seq + 1),
  "multi_last up to a sequence past the end": (step, { stream }) =>
    requestOf(step).up_to_seq > stream?.state.last_seq && stream.config.storage === "file",
  "a new first_seq for a stream that was never used": (step, { stream }) =>
    step.kind === "update" && requestOf(step).first_seq > 0 && stream?.state.last_seq === 0,
  "an unfit TTL on a message that would not be stored anyway": (step, { stream }) =>
    hasField(step, "Nats-TTL", UNFIT_TTL) &&
    (stream?.config.retention === "interest" || hasField(step, "Nats-Msg-Id")),
  "a reset of a last_per_subject consumer to its ack floor": (step, { consumers }) =>
    step.kind === "reset" && !requestOf(step).seq &&
    consumers[step.consumer]?.config.deliver_policy === "last_per_subject",
  "a rollup that makes the room which it needs": (step, { stream }) =>
    (hasField(step, "Nats-Rollup") || hasField(step, "Nats-Schedule") || hasField(step, "Nats-Scheduler")) &&
    stream?.config.allow_rollup_hdrs && stream.config.discard === "old" &&
    (stream.config.max_bytes > 0 || stream.config.max_msgs > 0),
  "persist_mode on replicas, since the other side has none": (step, { replicas }) =>
    replicas > 1 && requestOf(step).persist_mode === "async",
  // This one is no difference: on nats-server it is a race, how many of the batch each delivery has behind it.
  "a batch that is delivered while it is stored": (step, { consumers }) =>
    isBatch(step) && Object.values(consumers).some((info) => info.push_bound || info.num_waiting > 0),
};

/** Differences that are overlooked. */
const EXCUSED = {
  "a memory stream that was never used lists sequence 0 as deleted": ({ path, ours }, { theirs }) =>
    /\/(num_)?deleted$/.test(path) && ours === undefined && theirs.stream?.state.last_seq === 0,

  "a get by a time that falls on a deleted message": ({ path }, { step, theirs }) =>
    /get$/.test(step.kind) && "start_time" in Object(requestOf(step)) && !requestOf(step).next_by_subj &&
    path.startsWith("/heard/") && /10037|"404 /.test(JSON.stringify(theirs.heard)) &&
    theirs.stream.state.last_seq > theirs.stream.state.messages,
  "how far a consumer that has delivered nothing has looked": ({ path, ours, theirs }, sights) =>
    path.endsWith("/delivered/stream_seq") && theirs > ours &&
    infoAt(path, sights.ours).delivered.consumer_seq === 0,
  "the lists of a single server lack its API level": ({ path, theirs }) =>
    /(consumers|streams)\/\w+\/config\/metadata\/_nats.level$/.test(path) && theirs === undefined,
  "the last advisories of a stream race with its end": ({ path }, { step }) =>
    step.kind === "delete stream" && path.includes("ADVISORY") || path.includes("ADVISORY.STREAM.DELETED"),
  "what an account uses counts each replica": ({ path, ours, theirs }, { scene }) =>
    /body\/(reserved_)?(storage|memory)$/.test(path) && scene.replicas > 1 && ours >= theirs &&
    ours <= theirs * scene.replicas,
  "why a transform or a sampling rate is unfit": ({ path, ours }) =>
    path.endsWith("/description") && /^(stream transform|failed to parse consumer sampling)/.test(ours),
  "a sequence before the first that is still listed as deleted": ({ path }, { theirs }) =>
    /\/(num_deleted|deleted(\/\d+)?)$/.test(path) &&
    theirs.stream?.state.deleted?.[0] < theirs.stream.state.first_seq,
  // On nats-server this is a race.
  "what is pending behind a message that pushes another out": ({ path, ours, theirs }, { step, scene }) =>
    step.kind === "publish" && path.endsWith("/delivery/pending") && Math.abs(ours - theirs) === 1 &&
    scene.stream.config.max_msgs_per_subject > 0,
  "which of a message's several faults is named": ({ path }, { step, scene }) =>
    /^\/heard\/\d+\/\d+\/body\/error\/\w+$/.test(path) && suspectsIn(step, scene) > 1,
  "where a consumer stands among messages that are gone": ({ path, ours, theirs }, sights) =>
    /(delivered|ack_floor)\/stream_seq$/.test(path) &&
    holdsNoneBetween(sights.ours.stream.state, ours, theirs),
  "the position of a consumer that is astray": ({ path }, { scene, ours }) =>
    /(ack_floor\/\w+|delivered\/stream_seq)$/.test(path) && scene.lore.astray.has(infoAt(path, ours).name),
  "what a spoilt consumer still sends": ({ path }, { scene }) =>
    scene.lore.spoilt.has(/^\/heard\/[^/]*\.(\w)(\/|$)/.exec(path)?.[1]),
};

/** How many reasons a stream might have to refuse the step's messages. */
function suspectsIn(step, { stream: { config } = { config: {} } }) {
  const instructions = fieldsOf(step).filter(([name]) => /^Nats-(?!Batch|Schedule-|Required)/.test(name));
  const isTtlDoublyUnfit = hasField(step, "Nats-TTL", UNFIT_TTL) && !config.allow_msg_ttl;
  const limits = [
    config.max_msg_size > 0,
    config.discard === "new",
    config.allow_msg_counter,
    isTtlDoublyUnfit,
  ];
  return instructions.length && instructions.length + limits.filter(Boolean).length;
}

function holdsNoneBetween({ first_seq, last_seq, deleted = [] }, one, other) {
  for (let sequence = Math.min(one, other) + 1; sequence <= Math.max(one, other); sequence++) {
    if (sequence >= first_seq && sequence <= last_seq && !deleted.includes(sequence)) return false;
  }
  return true;
}

/** The consumer's info that a path leads into. */
function infoAt(path, sight) {
  return path.split("/").slice(1, -2).reduce((value, name) => value[name], sight);
}

/** What a run has done to each consumer that nats-server does not get over. */
export class Lore {
  /** Its `delivered` and `ack_floor` may differ, though not what it delivers or counts. */
  readonly astray = new Set();
  /** It was deleted on both sides, because nats-server goes on to deliver or keep the wrong messages. */
  readonly spoilt = new Set();
  readonly #naked = new Set();
  readonly #refiltered = new Set();

  /** Returns the consumers that the step has spoilt. `sight` is natter's, after it. */
  learn(step, scene, sight) {
    if (step.kind === "ack" && /NAK/.test(requestOf(step))) this.#naked.add(step.consumer);
    const spoilt = [];
    for (const [name, after] of Object.entries(sight.consumers)) {
      const { config } = after;
      const before = scene.consumers[name] ?? { num_ack_pending: 0, num_redelivered: 0 };
      const isRefiltered = before.config && filtersOf(before.config) !== filtersOf(config);
      if (isRefiltered) this.#refiltered.add(name);
      const isOwnAck = step.kind === "ack" && step.consumer === name || step.kind === "reset";
      const fresh = Object.values(sight.heard).flat().filter(({ delivery }) =>
        delivery?.consumer === name && delivery.deliveries === 1
      );
      const hasLostAwaited = !isOwnAck && config.ack_policy !== "none" &&
        after.num_ack_pending < before.num_ack_pending + fresh.length;
      const isOneRemoval = step.kind === "delete" ||
        step.kind === "publish" && !hasField(step, "Nats-Rollup") && !hasField(step, "Nats-Schedule") &&
          !hasField(step, "Nats-Scheduler");
      const isPlainPurge = step.kind === "purge" && !requestOf(step).filter;
      const isPurge = step.kind === "purge" || hasField(step, "Nats-Rollup") ||
        hasField(step, "Nats-Schedule") || hasField(step, "Nats-Scheduler");
      if (
        hasLostAwaited && !isPlainPurge &&
        (config.ack_policy === "all" || !isOneRemoval || this.#refiltered.has(name))
      ) spoilt.push(name);
      else if (isPurge && this.#naked.has(name)) spoilt.push(name);
      else if (isPurge && before.num_waiting > after.num_waiting) spoilt.push(name);
      else if (isRefiltered && fresh.length > 0) spoilt.push(name);
      else if (step.kind === "delete" && config.deliver_policy === "last_per_subject") spoilt.push(name);
      else if (step.kind === "update" && sight.stream.state.messages < scene.stream.state.messages) {
        spoilt.push(name);
      }
      if (
        hasLostAwaited || isPurge || config.max_deliver > 0 && this.#naked.has(name) || config.opt_start_time
      ) this.astray.add(name);
    }
    for (const name of spoilt) this.spoilt.add(name);
    return spoilt;
  }

  /** A consumer that is made anew has no past. */
  forget(consumers) {
    for (const names of [this.astray, this.#naked, this.#refiltered]) {
      for (const name of names) if (!(name in consumers)) names.delete(name);
    }
    for (const name in consumers) this.spoilt.delete(name);
  }
}

export function isLeftOut(step, scene) {
  return Object.values(LEFT_OUT).some((applies) => applies(step, scene));
}

export function isExcused(difference, step, scene, ours, theirs) {
  return Object.values(EXCUSED).some((applies) => applies(difference, { step, scene, ours, theirs }));
}
