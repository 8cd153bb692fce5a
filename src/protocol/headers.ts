import { COLON, CR, LF, SPACE } from "../base/ascii.ts";
import type { Span } from "../base/span.ts";
import { decodeText, encodeText } from "../base/text.ts";

const LINE_BREAKS = /[\r\n]+/g;

export type HeaderField = readonly [name: string, value: string | number];

/** A header block. `status` is a code and perhaps a description, such as `404 No Messages`. */
export function encodeHeader(status: string | undefined, fields: readonly HeaderField[] = []): Uint8Array {
  const first = status === undefined ? "NATS/1.0" : `NATS/1.0 ${oneLine(status)}`;
  return encodeText(`${first}\r\n${encodeFields(fields)}\r\n`);
}

/** The lines of some fields, each ending in CRLF. */
export function encodeFields(fields: readonly HeaderField[]): string {
  return fields.map(([name, value]) => `${name}: ${oneLine(String(value))}\r\n`).join("");
}

function oneLine(text: string): string {
  return text.replace(LINE_BREAKS, " ");
}

/** The value of the first field with exactly that ASCII name. */
export function findHeader({ bytes, start, end }: Span, name: string): string | undefined {
  for (let at = start; at < end; at++) {
    if (bytes[at] !== LF || at + name.length + 1 >= end || bytes[at + name.length + 1] !== COLON) continue;
    let same = 0;
    while (same < name.length && bytes[at + 1 + same] === name.charCodeAt(same)) same++;
    if (same < name.length) continue;
    let valueStart = at + name.length + 2;
    while (valueStart < end && bytes[valueStart] === SPACE) valueStart++;
    let valueEnd = valueStart;
    while (valueEnd < end && bytes[valueEnd] !== CR && bytes[valueEnd] !== LF) valueEnd++;
    return decodeText(bytes, valueStart, valueEnd);
  }
  return undefined;
}
