import { CR, LF, SPACE } from "../../base/ascii.ts";
import type { Span } from "../../base/span.ts";
import { decodeText, encodeText } from "../../base/text.ts";

const NAMES = [
  "Nats-Msg-Id",
  "Nats-Expected-Stream",
  "Nats-Expected-Last-Sequence",
  "Nats-Expected-Last-Subject-Sequence",
  "Nats-Expected-Last-Subject-Sequence-Subject",
  "Nats-Expected-Last-Msg-Id",
  "Nats-Rollup",
  "Nats-TTL",
  "Nats-Incr",
  "Nats-Batch-Id",
  "Nats-Schedule",
  "Nats-Schedule-Next",
  "Nats-Scheduler",
] as const;

type Name = typeof NAMES[number];

/** The header fields through which a publisher instructs a stream. One without a value counts as absent. */
export type Directives = { readonly [Field in Name]?: string };

export const NO_DIRECTIVES: Directives = {};

const KNOWN = new Map<string, Name>(NAMES.map((name) => [name, name]));
/** "Nats" as a little-endian word. */
const NATS_WORD = 0x7374614e;
const COLON = 0x3a;

const FAST_BATCH_ENDING = encodeText(".$FI");

/** A fast batch is the one instruction that comes in the reply subject. */
export function asksForFastBatch({ bytes, start, end }: Span): boolean {
  const from = end - FAST_BATCH_ENDING.length;
  if (from <= start) return false;
  for (let at = from; at < end; at++) if (bytes[at] !== FAST_BATCH_ENDING[at - from]) return false;
  return true;
}

/** One pass over the header. Of two fields with one name, the first counts. */
export function readDirectives({ bytes, words, start, end }: Span): Directives {
  let found: { [Field in Name]?: string } | undefined;
  for (let at = start; at + 5 < end;) {
    if (bytes[at++] !== LF || words.getInt32(at, true) !== NATS_WORD) continue;
    const nameStart = at;
    while (at < end && bytes[at] !== COLON && bytes[at] !== LF) at++;
    const name = bytes[at] === COLON ? KNOWN.get(decodeText(bytes, nameStart, at)) : undefined;
    if (name === undefined) continue;
    do at++; while (at < end && bytes[at] === SPACE);
    const valueStart = at;
    while (at < end && bytes[at] !== CR && bytes[at] !== LF) at++;
    if (at > valueStart) (found ??= {})[name] ??= decodeText(bytes, valueStart, at);
  }
  return found ?? NO_DIRECTIVES;
}
