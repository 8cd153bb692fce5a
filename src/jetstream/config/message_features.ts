// The rules for counters, delete markers, schedules and the persist mode.

import { NANOS_PER_SECOND } from "../../base/time.ts";
import { errors } from "../errors.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { enforce, type Rule } from "./rules.ts";

const invalid = errors.streamInvalidConfig;

const hasMarkers = (config: StreamConfig) => config.subject_delete_marker_ttl > 0n;
const isAsync = (config: StreamConfig) => config.persist_mode === "async";

const RULES: Rule<StreamConfig, { readonly pedantic: boolean }>[] = [
  (c) => c.allow_msg_counter && c.discard === "new" && invalid("counter stream cannot use discard new"),
  (c) =>
    c.allow_msg_counter && (c.allow_msg_ttl || hasMarkers(c)) &&
    invalid("counter stream cannot use message TTLs"),
  (c) =>
    c.allow_msg_counter && c.allow_msg_schedules && invalid("counter stream cannot use message schedules"),
  (c) =>
    c.allow_msg_counter && c.retention !== "limits" &&
    invalid("counter stream can only use limits retention"),
  (c) => c.subject_delete_marker_ttl < 0n && invalid("subject delete marker TTL must not be negative"),
  (c) =>
    hasMarkers(c) && c.subject_delete_marker_ttl < NANOS_PER_SECOND &&
    invalid("subject delete marker TTL must be at least 1 second"),
  (c, { pedantic }) =>
    pedantic && hasMarkers(c) && !c.allow_msg_ttl &&
    invalid("subject delete marker cannot be set if message TTLs are disabled"),
  (c, { pedantic }) =>
    pedantic && hasMarkers(c) && !c.allow_rollup_hdrs &&
    invalid("subject delete marker cannot be set if roll-ups are disabled"),
  (c) => c.allow_msg_schedules && c.discard === "new" && invalid("message scheduling cannot use discard new"),
  (c, { pedantic }) =>
    pedantic && c.allow_msg_schedules && !c.allow_rollup_hdrs &&
    invalid("message scheduling cannot be set if roll-ups are disabled"),
  (c) =>
    isAsync(c) && c.storage !== "file" && invalid("async persist mode is only supported on file storage"),
  (c) =>
    isAsync(c) && c.num_replicas > 1 && invalid("async persist mode is not supported on replicated streams"),
  (c) =>
    isAsync(c) && c.allow_atomic && invalid("async persist mode is not supported with atomic batch publish"),
];

/** Markers and schedules are rollups, and markers expire, so asking for them turns on what they need. */
export function withMessageFeatures(config: StreamConfig, pedantic: boolean): StreamConfig {
  enforce(RULES, config, { pedantic });
  if (!hasMarkers(config) && !config.allow_msg_schedules) return config;
  const allow_msg_ttl = config.allow_msg_ttl || hasMarkers(config);
  return { ...config, allow_msg_ttl, allow_rollup_hdrs: true, deny_purge: false };
}
