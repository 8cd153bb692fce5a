import type { Span } from "../../base/span.ts";
import { Message } from "../../protocol/message.ts";
import { ApiError, errors } from "../errors.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { aggregated, type Content, incremented } from "./counters.ts";
import type { Directives } from "./directives.ts";
import { rewrittenHeader } from "./header_rewrite.ts";
import { withLeastTtl } from "./message_ttl.ts";

/** Gives the last message on a subject. It is good until the next call to the store. */
export type LatestOn = (subject: Span | string) => Content | undefined;

/**
 * A message as it is to be stored, which is the same one unless a feature rewrites it. `isCopy` is for one that
 * comes from another stream.
 */
export function amended(
  message: Message,
  directives: Directives,
  isCopy: boolean,
  config: StreamConfig,
  latestOn: LatestOn,
): Message | ApiError {
  if (config.allow_msg_counter) {
    const increment = directives["Nats-Incr"];
    if (increment === undefined) return errors.incrementMissing();
    const latest = latestOn(message.subject);
    const content = isCopy ? aggregated(message, latest) : incremented(message.header, increment, latest);
    return content instanceof ApiError ? content : withContent(message, content.header, content.payload);
  }
  let { header } = message;
  if (!isCopy && directives["Nats-Schedule"] !== undefined && directives["Nats-Rollup"] === undefined) {
    // A subject has one schedule at a time.
    header = rewrittenHeader(header, [], [["Nats-Rollup", "sub"]]);
    directives["Nats-Rollup"] = "sub";
  }
  const ttl = directives["Nats-TTL"];
  if (ttl !== undefined && config.subject_delete_marker_ttl > 0n) header = withLeastTtl(header, ttl, config);
  return header === message.header ? message : withContent(message, header, message.payload);
}

function withContent({ subject, reply }: Message, header: Span, payload: Span): Message {
  const message = new Message();
  message.subject.aimAt(subject);
  message.reply.aimAt(reply);
  message.header.aimAt(header);
  message.payload.aimAt(payload);
  return message;
}
