import { CR, LF, SPACE, TAB } from "../base/ascii.ts";
import { decodeText, quote } from "../base/text.ts";
import { ProtocolError } from "./protocol_error.ts";

export const MAX_SIZE_DIGITS = 9;
/** "MSG " as a little-endian word. */
export const MSG_WORD = 0x2047534d;
/** On a link, `+` or `|` comes before the queues that a message is for. */
export const HAS_REPLY = 0x2b;
export const HAS_NO_REPLY = 0x7c;
const MAX_QUOTED_ARGUMENTS = 256;
const MAX_QUOTED_VERB_BYTES = 32;
const OPENING_BRACE = 0x7b;

export function isBlank(byte: number): boolean {
  return byte === SPACE || byte === TAB || byte === CR;
}

/** The blank-separated fields of a control line, as positions in its buffer. */
export class Fields {
  count = 0;
  readonly starts: Int32Array;
  readonly ends: Int32Array;

  /** Fields beyond the capacity are not counted, so make it one more than any operation has. */
  constructor(capacity: number) {
    this.starts = new Int32Array(capacity);
    this.ends = new Int32Array(capacity);
  }

  text(bytes: Uint8Array, index: number): string {
    return decodeText(bytes, this.starts[index], this.ends[index]);
  }

  /** The size of the line from its first field on. */
  argumentBytes(bytes: Uint8Array, newline: number): number {
    return this.count === 0 ? 0 : newline - this.starts[0] - (bytes[newline - 1] === CR ? 1 : 0);
  }

  argumentText(bytes: Uint8Array, newline: number): string {
    return decodeText(bytes, this.starts[0], this.starts[0] + this.argumentBytes(bytes, newline));
  }

  /** The error for a line whose fields do not fit its verb. */
  misfit(verb: string, bytes: Uint8Array, newline: number): ProtocolError {
    const text = this.argumentText(bytes, newline).slice(0, MAX_QUOTED_ARGUMENTS);
    return new ProtocolError("bad arguments", `bad arguments to ${verb}: ${quote(text)}`);
  }

  /** Returns the position of the line feed, or -1 if there is none before `end`. */
  split(bytes: Uint8Array, start: number, end: number): number {
    let count = 0;
    for (let at = start; at < end;) {
      let byte = bytes[at];
      if (byte === LF) {
        this.count = count;
        return at;
      }
      if (isBlank(byte)) {
        at++;
        continue;
      }
      const fieldStart = at;
      while (++at < end && ((byte = bytes[at]) > SPACE || !(isBlank(byte) || byte === LF)));
      if (count < this.starts.length) {
        this.starts[count] = fieldStart;
        this.ends[count++] = at;
      }
    }
    return -1;
  }
}

export interface Verb<Name extends string> {
  readonly name: Name;
  /** Whether a space or tab must follow the name. */
  readonly needsBlank: boolean;
}

/** The verb that starts at `start`, in any letter case; "partial" if more bytes could still make one. */
export function findVerb<Name extends string>(
  verbs: readonly Verb<Name>[],
  bytes: Uint8Array,
  start: number,
  end: number,
): Verb<Name> | "partial" | undefined {
  for (let index = 0; index < verbs.length; index++) {
    const { name, needsBlank } = verbs[index];
    let at = start;
    while (at < end && at - start < name.length && toUpper(bytes[at]) === name.charCodeAt(at - start)) at++;
    if (at === end) return "partial";
    if (at - start === name.length && (!needsBlank || bytes[at] === SPACE || bytes[at] === TAB)) {
      return verbs[index];
    }
  }
  return undefined;
}

/** It quotes only the first word: what follows a mistyped CONNECT would be credentials. */
export function unknownOperation(bytes: Uint8Array, start: number, end: number): ProtocolError {
  const last = Math.min(end, start + MAX_QUOTED_VERB_BYTES);
  let at = start + 1;
  while (at < last && !isBlank(bytes[at]) && bytes[at] !== OPENING_BRACE) at++;
  return new ProtocolError("unknown operation", `unknown operation ${quote(decodeText(bytes, start, at))}`);
}

function toUpper(byte: number): number {
  return byte >= 0x61 && byte <= 0x7a ? byte - 0x20 : byte;
}
