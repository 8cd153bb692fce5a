import { CR, LF, SPACE, TAB } from "../base/ascii.ts";

/** One more than any operation has, so that too many can be told from enough. */
const MAX_FIELDS = 5;

export function isBlank(byte: number): boolean {
  return byte === SPACE || byte === TAB || byte === CR;
}

/** The blank-separated fields of a control line, as positions in its buffer. */
export class Fields {
  count = 0;
  readonly starts: Int32Array = new Int32Array(MAX_FIELDS);
  readonly ends: Int32Array = new Int32Array(MAX_FIELDS);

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
      if (count < MAX_FIELDS) {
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

function toUpper(byte: number): number {
  return byte >= 0x61 && byte <= 0x7a ? byte - 0x20 : byte;
}
