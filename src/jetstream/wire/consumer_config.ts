import { type Decoded, listOf, omitZero, struct } from "./codec.ts";
import { duration, flag, int64, metadata, oneOf, sequence, text, uint64 } from "./scalars.ts";
import { timestamp } from "./timestamp.ts";

/** In the order of the reference's replies. */
export const CONSUMER_CONFIG = struct({
  durable_name: omitZero(text),
  name: omitZero(text),
  description: omitZero(text),
  deliver_policy: oneOf(
    ["all", "last", "new", "by_start_sequence", "by_start_time", "last_per_subject"],
    (spelling) => spelling === "undefined" ? "all" : spelling,
  ),
  opt_start_seq: omitZero(sequence),
  opt_start_time: timestamp,
  ack_policy: oneOf(["none", "all", "explicit", "flow_control"]),
  ack_wait: omitZero(duration),
  max_deliver: omitZero(int64),
  backoff: omitZero(listOf(duration)),
  filter_subject: omitZero(text),
  filter_subjects: omitZero(listOf(text)),
  replay_policy: oneOf(["instant", "original"]),
  rate_limit_bps: omitZero(uint64),
  sample_freq: omitZero(text),
  max_waiting: omitZero(int64),
  max_ack_pending: omitZero(int64),
  flow_control: omitZero(flag),
  headers_only: omitZero(flag),
  max_batch: omitZero(int64),
  max_expires: omitZero(duration),
  max_bytes: omitZero(int64),
  deliver_subject: omitZero(text),
  deliver_group: omitZero(text),
  idle_heartbeat: omitZero(duration),
  inactive_threshold: omitZero(duration),
  num_replicas: int64,
  mem_storage: omitZero(flag),
  direct: omitZero(flag),
  sourcing: omitZero(flag),
  metadata: omitZero(metadata),
  pause_until: timestamp,
  priority_groups: omitZero(listOf(text)),
  priority_policy: omitZero(oneOf(["none", "overflow", "pinned_client", "prioritized"])),
  priority_timeout: omitZero(duration),
});

export type ConsumerConfig = Decoded<typeof CONSUMER_CONFIG>;
