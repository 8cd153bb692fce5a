// What is stored of sessions and retained messages. The format is nats-server's, with further fields for 5.0.

import type { Span } from "../../base/span.ts";
import { millisToNanos } from "../../base/time.ts";
import { findHeader } from "../../protocol/headers.ts";
import type { MqttSettings } from "../context.ts";
import { headerOf } from "../headers.ts";
import { qosOf } from "../wire/codes.ts";
import type { Stored } from "./store.ts";

export interface ConsumerRecord {
  readonly durable_name: string;
  readonly filter_subject: string;
  readonly deliver_subject: string;
  readonly deliver_group?: string;
  readonly mem_storage?: boolean;
}

/** Those of 5.0. */
export interface OptionsRecord {
  readonly no_local?: boolean;
  readonly retain_as_published?: boolean;
  readonly id?: number;
}

export interface SessionRecord {
  /** The server that wrote it. */
  readonly origin?: string;
  readonly id: string;
  /** Whether it ends with its connection. */
  readonly clean?: boolean;
  /** The QoS by pattern. */
  readonly subs?: Record<string, number>;
  /** By pattern. That of the parent of a `#` has `PARENT_MARK` after it. */
  readonly cons?: Record<string, ConsumerRecord | null>;
  readonly pubrel?: ConsumerRecord;
  /** The QoS by pattern, a space and share name. */
  readonly shared?: Record<string, number>;
  /** By the keys of `subs` and `shared`. */
  readonly options?: Record<string, OptionsRecord>;
  /** How long it outlasts its connection, unless that is for ever or not at all. */
  readonly expiry_seconds?: number;
  /** The wall time of that end, once the connection has closed. */
  readonly ends_millis?: number;
}

export const PARENT_MARK = " fwc";

/** Undefined for a message that is no session. */
export function readSession({ payload }: Stored): SessionRecord | undefined {
  try {
    const record = JSON.parse(payload.toString());
    return typeof record?.id === "string" ? record : undefined;
  } catch {
    return undefined;
  }
}

/** The whole configuration, with the settings that are in force now. */
export function consumerConfig(
  record: ConsumerRecord,
  settings: MqttSettings,
  window: number,
): ConsumerRecord {
  const { ackWaitMillis, consumerInactivityMillis } = settings;
  const config = {
    ...record,
    deliver_policy: "new",
    ack_policy: "explicit",
    replay_policy: "instant",
    ack_wait: Number(millisToNanos(ackWaitMillis)),
    max_ack_pending: window,
    inactive_threshold: consumerInactivityMillis && Number(millisToNanos(consumerInactivityMillis)),
  };
  return config;
}

export interface RetainedFacts {
  readonly topic: string;
  readonly flags: number;
  readonly origin: string;
  readonly user: string | undefined;
}

/** A message without a payload is a deletion, and is marked as one. */
export function retainedHeader(
  { topic, flags, origin, user }: RetainedFacts,
  payload: Span,
  lines: string,
): Span {
  return headerOf({
    "Nmqtt-RTopic": topic,
    "Nmqtt-RFlags": (payload.length === 0 ? "-" : "") + flags.toString(16),
    "Nmqtt-ROrigin": origin,
    "Nmqtt-RSource": user && !/\p{Cc}/u.test(user) ? user : undefined,
  }, lines);
}

/** Undefined for a deletion, and for a message that is no retained one. */
export function retainedQos({ header, payload }: Stored): number | undefined {
  const flags = parseInt(findHeader(header, "Nmqtt-RFlags") ?? "", 16);
  return payload.length > 0 && flags >= 0 && qosOf(flags) < 3 ? qosOf(flags) : undefined;
}
