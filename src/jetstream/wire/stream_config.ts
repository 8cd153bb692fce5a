import { type Codec, type Decoded, listOf, omitZero, optional, type Struct, struct } from "./codec.ts";
import { duration, flag, int32, int64, metadata, oneOf, sequence, text } from "./scalars.ts";
import { timestamp } from "./timestamp.ts";

const subjectTransform = struct({ src: text, dest: text });

const streamSource = struct({
  name: text,
  opt_start_seq: omitZero(sequence),
  opt_start_time: timestamp,
  filter_subject: omitZero(text),
  subject_transforms: omitZero(listOf(subjectTransform)),
  external: optional(struct({ api: text, deliver: text })),
  consumer: optional(struct({ name: omitZero(text), deliver_subject: omitZero(text) })),
});

export type TransformConfig = Decoded<typeof subjectTransform>;
/** The stream that a mirror or a source copies from, and how. */
export type OriginConfig = Decoded<typeof streamSource>;
export const ORIGIN_CONFIG: Codec<OriginConfig> = streamSource;

/** In the order of the reference's replies. */
export const STREAM_CONFIG_FIELDS = {
  name: text,
  description: omitZero(text),
  subjects: omitZero(listOf(text)),
  retention: oneOf(["limits", "interest", "workqueue"]),
  max_consumers: int64,
  max_msgs: int64,
  max_bytes: int64,
  max_age: duration,
  max_msgs_per_subject: int64,
  max_msg_size: omitZero(int32),
  discard: oneOf(["old", "new"], (spelling) => spelling.toLowerCase()),
  storage: oneOf(["file", "memory"]),
  num_replicas: int64,
  no_ack: omitZero(flag),
  duplicate_window: omitZero(duration),
  placement: optional(
    struct({ cluster: omitZero(text), tags: omitZero(listOf(text)), preferred: omitZero(text) }),
  ),
  mirror: optional(streamSource),
  sources: omitZero(listOf(streamSource)),
  compression: oneOf(["none", "s2"]),
  first_seq: omitZero(sequence),
  subject_transform: optional(subjectTransform),
  republish: optional(struct({ src: omitZero(text), dest: text, headers_only: omitZero(flag) })),
  allow_direct: flag,
  mirror_direct: flag,
  discard_new_per_subject: omitZero(flag),
  sealed: flag,
  deny_delete: flag,
  deny_purge: flag,
  allow_rollup_hdrs: flag,
  consumer_limits: struct({ inactive_threshold: omitZero(duration), max_ack_pending: omitZero(int64) }),
  allow_msg_ttl: flag,
  subject_delete_marker_ttl: omitZero(duration),
  allow_msg_counter: omitZero(flag),
  allow_atomic: omitZero(flag),
  allow_msg_schedules: omitZero(flag),
  persist_mode: omitZero(oneOf(["default", "async"], (spelling) => spelling || "default")),
  allow_batched: omitZero(flag),
  metadata: omitZero(metadata),
} as const;

export type StreamConfig = Struct<typeof STREAM_CONFIG_FIELDS>;

export const STREAM_CONFIG: Codec<StreamConfig> = struct(STREAM_CONFIG_FIELDS);
