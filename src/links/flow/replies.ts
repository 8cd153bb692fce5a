// The two things that servers write into a reply subject for each other.

import { DOT } from "../../base/ascii.ts";
import { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";

/** `_GR_.cluster.server.` leads a reply back across gateways before the interest in it has got there. */
export const ROUTED_PREFIX = "_GR_.";
export const HASH_LENGTH = 6;
export const CLUSTER_HASH_OFFSET = ROUTED_PREFIX.length;
export const SERVER_HASH_OFFSET = CLUSTER_HASH_OFFSET + HASH_LENGTH + 1;
export const ROUTING_BYTES = SERVER_HASH_OFFSET + HASH_LENGTH + 1;

/** A consumer's delivery is addressed to an inbox, so its own subject travels after this, behind the ack subject. */
export const SUBJECT_MARK = 0x40;

const ROUTED = encodeText(ROUTED_PREFIX);
const ACK = encodeText("$JS.ACK.");
/** The names in an ack subject may have the mark in them. They end before this many dots. */
const ACK_DOTS = 8;

export function isRouted(subject: Span): boolean {
  return subject.length > ROUTING_BYTES && subject.startsWith(ROUTED);
}

const unrouted = new Span();

/** The result is good until the next call. */
export function withoutRouting(subject: Span): Span {
  return isRouted(subject)
    ? unrouted.aim(subject.bytes, subject.words, subject.start + ROUTING_BYTES, subject.end)
    : subject;
}

export function isAck(reply: Span): boolean {
  const at = reply.start + (isRouted(reply) ? ROUTING_BYTES : 0);
  if (reply.end - at <= ACK.length) return false;
  for (let offset = 0; offset < ACK.length; offset++) {
    if (reply.bytes[at + offset] !== ACK[offset]) return false;
  }
  return true;
}

/** The position of the mark, or -1 unless the reply is an ack subject with a subject behind it. */
export function findSubjectMark(reply: Span): number {
  if (!isAck(reply)) return -1;
  const { bytes, end } = reply;
  for (let at = reply.start + (isRouted(reply) ? ROUTING_BYTES : 0), dots = 0; at < end - 1; at++) {
    if (bytes[at] === DOT) dots++;
    else if (bytes[at] === SUBJECT_MARK && dots >= ACK_DOTS) return at;
  }
  return -1;
}
