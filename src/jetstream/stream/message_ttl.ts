// Messages with a lifetime of their own, and the markers that they leave (ADR-43).

import { formatDuration, parseDuration } from "../../base/duration.ts";
import { Span } from "../../base/span.ts";
import { NANOS_PER_SECOND } from "../../base/time.ts";
import { encodeHeader, findHeader } from "../../protocol/headers.ts";
import { Message } from "../../protocol/message.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { fieldPrefixes, rewrittenHeader } from "./header_rewrite.ts";

const TTL_FIELD = fieldPrefixes("Nats-TTL:");

/** In whole seconds, of which there must be one at least. It is infinite for "never", and undefined if unfit. */
export function parseTtl(text: string): number | undefined {
  if (/^\d{1,18}$/.test(text)) return Number(text) || undefined;
  if (text.toLowerCase() === "never") return Infinity;
  const seconds = Number((parseDuration(text) ?? 0n) / NANOS_PER_SECOND);
  return seconds > 0 ? seconds : undefined;
}

export function ttlOf(header: Span): number | undefined {
  const text = header.length === 0 ? undefined : findHeader(header, "Nats-TTL");
  return text === undefined ? undefined : parseTtl(text);
}

/** Where a subject has a history, a message lives no shorter than a marker, so that watchers cannot miss it. */
export function withLeastTtl(header: Span, ttl: string, config: StreamConfig): Span {
  const leastSeconds = Number(config.subject_delete_marker_ttl / NANOS_PER_SECOND);
  const isTooShort = config.max_msgs_per_subject !== 1 && (parseTtl(ttl) ?? Infinity) < leastSeconds;
  return isTooShort ? rewrittenHeader(header, TTL_FIELD, [["Nats-TTL", leastSeconds]]) : header;
}

/** Such a message says already that its subject is empty, so it leaves no marker in turn. */
export function isMarker(header: Span): boolean {
  return Boolean(findHeader(header, "Nats-Marker-Reason")) || findHeader(header, "KV-Operation") === "PURGE";
}

export function markerOn(subject: Span, { subject_delete_marker_ttl: nanos }: StreamConfig): Message {
  const header = encodeHeader(undefined, [
    ["Nats-Marker-Reason", "MaxAge"],
    ["Nats-TTL", formatDuration(nanos - nanos % NANOS_PER_SECOND)],
    ["Nats-Rollup", "sub"],
  ]);
  return Message.of({ subject: subject.copy(), header });
}
