// The steps of creating and updating a stream that need no I/O. Each throws an `ApiError` to refuse.

import { errors } from "../errors.ts";
import { toJsonText } from "../wire/codec.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import { hasPathSeparator } from "../wire/names.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import type { StreamConfigRequest } from "../wire/stream_requests.ts";
import { type ConfigLimits, exceeds } from "./limits.ts";
import { isSameOrigin } from "./origins.ts";
import { PatternIndex } from "./pattern_index.ts";
import { enforce, type Rule } from "./rules.ts";
import { completeStreamConfig } from "./stream_rules.ts";

const invalid = errors.streamInvalidConfig;
const cannot = (change: string) => invalid(`stream configuration update can not ${change}`);

const CREATION_RULES: Rule<StreamConfig, string>[] = [
  (c, nameInSubject) => c.name !== nameInSubject && errors.streamNameMismatch(),
  (c) => hasPathSeparator(c.name) && errors.streamNameHasPathSeparators(),
  (c) => c.sealed && invalid("stream configuration for create can not be sealed"),
  (c) => c.mirror_direct && !c.mirror && invalid("stream has no mirror but does have mirror direct"),
];

const UPDATE_RULES: Rule<StreamConfig, StreamConfig>[] = [
  (c, old) => c.storage !== old.storage && cannot("change storage type"),
  (c, old) =>
    (c.retention === "workqueue") !== (old.retention === "workqueue") &&
    cannot("change retention policy to/from workqueue"),
  (c, old) => old.sealed && !c.sealed && cannot("unseal a sealed stream"),
  // Either would remove messages.
  (c, old) =>
    old.sealed && c.retention !== old.retention && cannot("change the retention of a sealed stream"),
  (c, old) =>
    old.sealed && lowersSubjectLimit(old, c) && cannot("lower the subject limit of a sealed stream"),
  (c, old) => old.deny_delete && !c.deny_delete && cannot("cancel deny message deletes"),
  (c, old) => old.deny_purge && !c.deny_purge && cannot("cancel deny purge"),
  // To drop the mirror is to promote the stream.
  (c, old) => c.mirror && !(old.mirror && isSameOrigin(c.mirror, old.mirror)) && errors.mirrorNotUpdatable(),
  (c, old) => old.allow_msg_ttl && !c.allow_msg_ttl && invalid("message TTL status can not be disabled"),
  (c, old) => c.allow_msg_counter !== old.allow_msg_counter && cannot("change message counter setting"),
  (c, old) =>
    old.allow_msg_schedules && !c.allow_msg_schedules && invalid("message schedules can not be disabled"),
  (c, old) => c.persist_mode !== old.persist_mode && cannot("change persist mode"),
];

/** Nothing may leave a sealed stream. */
const SEALED: Partial<StreamConfig> = {
  max_age: 0n,
  discard: "new",
  deny_delete: true,
  deny_purge: true,
  allow_rollup_hdrs: false,
};

/** The first step of a create. */
export function checkStreamCreation({ config }: StreamConfigRequest, nameInSubject: string): void {
  enforce(CREATION_RULES, config, nameInSubject);
}

/** The configuration that a create gives the stream. */
export function newStreamConfig(request: StreamConfigRequest, limits: ConfigLimits): StreamConfig {
  const config = completeStreamConfig(request, limits);
  checkReplicas(config, limits);
  return config;
}

/** Whether a create repeats the one that made the stream, and so succeeds without a change. */
export function isSameStreamConfig(first: StreamConfig, second: StreamConfig): boolean {
  return toJsonText(STREAM_CONFIG, first) === toJsonText(STREAM_CONFIG, second);
}

/** The first step of an update, before the stream is looked up. */
export function proposedStreamConfig(
  request: StreamConfigRequest,
  nameInSubject: string,
  limits: ConfigLimits,
): StreamConfig {
  const config = completeStreamConfig(request, limits);
  if (config.name !== nameInSubject) throw errors.streamNameMismatch();
  checkReplicas(config, limits);
  return config;
}

function checkReplicas(config: StreamConfig, limits: ConfigLimits): void {
  if (config.num_replicas > 1 && !limits.isClustered) throw errors.replicasNotSupported();
}

/** The configuration that an update gives the stream. */
export function updatedStreamConfig(current: StreamConfig, proposed: StreamConfig): StreamConfig {
  enforce(UPDATE_RULES, proposed, current);
  return proposed.sealed ? { ...proposed, ...SEALED } : proposed;
}

export function lowersSubjectLimit(current: StreamConfig, updated: StreamConfig): boolean {
  const [before, after] = [current.max_msgs_per_subject, updated.max_msgs_per_subject];
  return after > 0 && (before <= 0 || after < before);
}

/** Refuses new `consumer_limits` that a consumer of the stream exceeds. */
export function checkConsumersFit(
  current: StreamConfig,
  updated: StreamConfig,
  consumers: ReadonlyMap<string, { readonly config: ConsumerConfig }>,
): void {
  const fields = ["inactive_threshold", "max_ack_pending"] as const;
  const limits = updated.consumer_limits;
  if (!fields.some((field) => limits[field] > 0 && limits[field] !== current.consumer_limits[field])) return;
  const names = [...consumers]
    .filter(([, { config }]) => fields.some((field) => exceeds(config[field], limits[field])))
    .map(([name]) => name);
  if (names.length > 0) {
    throw errors.streamUpdateFailed(`change to limits violates consumers: ${names.join(", ")}`);
  }
}

/** Refuses subjects that another stream of the account takes. `streams` may include the stream itself. */
export function checkSubjectsAreFree(
  config: StreamConfig,
  streams: Iterable<{ readonly config: StreamConfig }>,
): void {
  const index = new PatternIndex(config.subjects);
  const isWanted = (subject: string) => index.firstOverlapping(subject) !== undefined;
  for (const { config: other } of streams) {
    if (other.name !== config.name && other.subjects.some(isWanted)) throw errors.streamSubjectsOverlap();
  }
}
