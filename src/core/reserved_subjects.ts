import type { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";

// The server gives these meanings of its own, so a client that used them could forge its traffic.
const SUBJECT_PREFIXES = ["_GR_.", "$NRG."].map(encodeText);
const REPLY_PREFIXES = ["_R_.", "_GR_.", "$JS.ACK."].map(encodeText);
export const RESERVED_QUEUE = "_sys_";

const DOLLAR = 0x24;
const UNDERSCORE = 0x5f;

export function isReservedSubject(subject: Span): boolean {
  return startsWithAny(subject, SUBJECT_PREFIXES);
}

export function isReservedReply(reply: Span): boolean {
  return reply.length > 0 && startsWithAny(reply, REPLY_PREFIXES);
}

function startsWithAny(subject: Span, prefixes: readonly Uint8Array[]): boolean {
  const first = subject.bytes[subject.start];
  if (first !== DOLLAR && first !== UNDERSCORE) return false;
  for (let index = 0; index < prefixes.length; index++) if (subject.startsWith(prefixes[index])) return true;
  return false;
}
