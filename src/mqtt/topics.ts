// Topics and subjects. A level is a token, an empty level is the token `/`, and a dot within a level is `//`.

import { isUtf8 } from "node:buffer";
import { DOT, SPACE } from "../base/ascii.ts";
import { ByteWriter } from "../base/byte_writer.ts";
import { Span } from "../base/span.ts";
import { STAR, TAIL } from "../subject/syntax.ts";
import { MAX_STRING_BYTES } from "./wire/codes.ts";

const SLASH = 0x2f;
const PLUS = 0x2b;
const HASH = 0x23;
const DELETE = 0x7f;

/** Replaces the content of `out`. Returns false for a topic that is invalid, or that no subject can express. */
export function writeSubject(topic: Span, out: ByteWriter): boolean {
  const { bytes, start, end } = topic;
  out.length = 0;
  out.extend(2 * (end - start) + 1);
  const subject = out.bytes;
  let length = 0;
  let tokenStart = 0;
  let allBits = 0;
  for (let at = start; at <= end; at++) {
    const byte = at < end ? bytes[at] : SLASH;
    allBits |= byte;
    if (byte === SLASH) {
      if (length === tokenStart) subject[length++] = SLASH;
      const first = subject[tokenStart];
      if (length === tokenStart + 1 && (first === STAR || first === TAIL)) return false;
      if (at < end) subject[length++] = DOT;
      tokenStart = length;
    } else if (byte === DOT) {
      subject[length++] = SLASH;
      subject[length++] = SLASH;
    } else if (byte <= SPACE || byte === PLUS || byte === HASH || byte === DELETE) return false;
    else subject[length++] = byte;
  }
  out.length = length;
  return end > start && (allBits < 0x80 || isUtf8(topic.view()));
}

/** Replaces the content of `out`. Returns false for a subject that a client would have to reject as a topic. */
export function writeTopic(subject: Span, out: ByteWriter): boolean {
  const { bytes, start, end } = subject;
  out.length = 0;
  out.extend(end - start);
  const topic = out.bytes;
  let length = 0;
  let allBits = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    allBits |= byte;
    if (byte === DOT) topic[length++] = SLASH;
    else if (byte === SLASH) {
      const next = at + 1 < end ? bytes[at + 1] : DOT;
      if (next === SLASH) {
        topic[length++] = DOT;
        at++;
      } else if (next !== DOT || (at > start && bytes[at - 1] !== DOT)) topic[length++] = SLASH;
    } else if (byte < SPACE || byte === PLUS || byte === HASH || byte === DELETE) return false;
    else topic[length++] = byte;
  }
  out.length = length;
  return length > 0 && length <= MAX_STRING_BYTES && (allBits < 0x80 || isUtf8(out.view()));
}

const scratch = new ByteWriter(256);

export function subjectOf(topic: string): string | undefined {
  return writeSubject(Span.of(topic), scratch) ? scratch.show(new Span()).toString() : undefined;
}

export function topicOf(subject: Span): string | undefined {
  return writeTopic(subject, scratch) ? scratch.show(new Span()).toString() : undefined;
}

export interface Filter {
  readonly pattern: string;
  /** The share name of a shared subscription, which is its queue. */
  readonly group: string | undefined;
}

const SHARED = /^\$share\/([^/+#\s\p{Cc}]+)\/(.+)$/su;

/** Undefined for a filter that is invalid, or that no pattern can express. */
export function parseFilter(filter: string, canShare: boolean): Filter | undefined {
  const isShared = canShare && filter.startsWith("$share/");
  const [, group, plain] = isShared ? SHARED.exec(filter) ?? [] : [, undefined, filter];
  if (plain === undefined) return undefined;
  const tokens = plain.split("/").map((level, index, { length }) => {
    if (level === "#" && index === length - 1) return ">";
    return level === "+" ? "*" : level === "" ? "/" : subjectOf(level);
  });
  return tokens.includes(undefined) ? undefined : { pattern: tokens.join("."), group };
}

/** `a/#` also matches `a`, which takes a second pattern. */
export function parentOf(pattern: string): string | undefined {
  return pattern.endsWith(".>") ? pattern.slice(0, -2) : undefined;
}

/** Such a pattern does not match the topics that begin with `$`. */
export function beginsWithWildcard(pattern: string): boolean {
  return /^[*>](\.|$)/.test(pattern);
}
