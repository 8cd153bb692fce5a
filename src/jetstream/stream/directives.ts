import { COLON, CR, LF, SPACE } from "../../base/ascii.ts";
import type { Span } from "../../base/span.ts";
import { decodeText } from "../../base/text.ts";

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
  "Nats-Schedule-Target",
  "Nats-Schedule-Source",
  "Nats-Schedule-TTL",
  "Nats-Schedule-Rollup",
  "Nats-Schedule-Next",
  "Nats-Scheduler",
] as const;

type Name = typeof NAMES[number];

/** The header fields through which a publisher instructs a stream. One without a value counts as absent. */
export type Directives = { [Field in Name]?: string };

export const NO_DIRECTIVES: Directives = Object.freeze({});

const NAMES_BY_LENGTH = Map.groupBy(NAMES, (name) => name.length);
/** "Nats" as a little-endian word. */
const NATS_WORD = 0x7374614e;

/** One pass over the header. Of two fields with one name, the first counts. */
export function readDirectives({ bytes, words, start, end }: Span): Directives {
  let found: Directives | undefined;
  for (let at = start; at + 5 < end;) {
    if (bytes[at++] !== LF || words.getInt32(at, true) !== NATS_WORD) continue;
    const nameStart = at;
    while (at < end && bytes[at] !== COLON && bytes[at] !== LF) at++;
    const name = bytes[at] === COLON ? knownName(bytes, nameStart, at) : undefined;
    if (name === undefined) continue;
    do at++; while (at < end && bytes[at] === SPACE);
    const valueStart = at;
    while (at < end && bytes[at] !== CR && bytes[at] !== LF) at++;
    if (at > valueStart) (found ??= {})[name] ??= decodeText(bytes, valueStart, at);
  }
  return found ?? NO_DIRECTIVES;
}

function knownName(bytes: Uint8Array, start: number, end: number): Name | undefined {
  for (const name of NAMES_BY_LENGTH.get(end - start) ?? []) {
    let same = 0;
    while (same < name.length && bytes[start + same] === name.charCodeAt(same)) same++;
    if (same === name.length) return name;
  }
  return undefined;
}
