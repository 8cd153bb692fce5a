// API levels, and the metadata that reports them (ADR-44).

import { API_LEVEL, REFERENCE_VERSION } from "../../base/version.ts";
import { CONSUMER_CONFIG, type ConsumerConfig } from "../wire/consumer_config.ts";
import type { Metadata } from "../wire/scalars.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import { ZERO_TIME_NANOS } from "../wire/timestamp.ts";

/** Stored with a configuration. */
const REQUIRED_LEVEL_KEY = "_nats.req.level";
/** These describe the server that answers, so they are added to replies and never stored. */
const SERVER_METADATA: Metadata = new Map([["_nats.ver", REFERENCE_VERSION], [
  "_nats.level",
  `${API_LEVEL}`,
]]);

/** Judges the value of a `Nats-Required-Api-Level` header. An empty one requires nothing. */
export function meetsApiLevel(required: string): boolean {
  return required === "" || (/^[-+]?\d+$/.test(required) && Number(required) <= API_LEVEL);
}

export function withStreamLevel(config: StreamConfig): StreamConfig {
  return { ...config, metadata: storedMetadata(config.metadata, streamLevel(config)) };
}

export function withConsumerLevel(config: ConsumerConfig): ConsumerConfig {
  return { ...config, metadata: storedMetadata(config.metadata, consumerLevel(config)) };
}

/** The configuration as an API reply shows it, for `stringifyJson`. */
export function reportStreamConfig(config: StreamConfig): unknown {
  return STREAM_CONFIG.encode({ ...config, metadata: new Map([...config.metadata, ...SERVER_METADATA]) });
}

/** The configuration as an API reply shows it, for `stringifyJson`. */
export function reportConsumerConfig(config: ConsumerConfig): unknown {
  return CONSUMER_CONFIG.encode({ ...config, metadata: new Map([...config.metadata, ...SERVER_METADATA]) });
}

function streamLevel(c: StreamConfig): number {
  if (c.allow_batched) return 4;
  if (c.allow_msg_counter || c.allow_atomic || c.allow_msg_schedules || c.persist_mode === "async") return 2;
  return c.allow_msg_ttl || c.subject_delete_marker_ttl > 0n ? 1 : 0;
}

function consumerLevel(c: ConsumerConfig): number {
  if (c.ack_policy === "flow_control") return 4;
  const pauses = c.pause_until !== undefined && c.pause_until !== ZERO_TIME_NANOS;
  return pauses || c.priority_policy !== "none" ? 1 : 0;
}

function storedMetadata(requested: Metadata, level: number): Metadata {
  const stored = new Map(requested).set(REQUIRED_LEVEL_KEY, `${level}`);
  for (const key of SERVER_METADATA.keys()) stored.delete(key);
  return stored;
}
