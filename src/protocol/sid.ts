import { readDecimal, writeDecimal, ZERO } from "../base/ascii.ts";
import { decodeText, encodeText } from "../base/text.ts";

/** A client's name for a subscription. Nearly all are counters, and a number takes no memory of its own. */
export type Sid = number | string;

const MAX_NUMERIC_DIGITS = 9;

export function readSid(bytes: Uint8Array, start: number, end: number): Sid {
  const hasLeadingZero = bytes[start] === ZERO && end - start > 1;
  const number = hasLeadingZero ? -1 : readDecimal(bytes, start, end, MAX_NUMERIC_DIGITS);
  return number < 0 ? decodeText(bytes, start, end) : number;
}

/** No less than `writeSid` will write. */
export function maxSidBytes(sid: Sid): number {
  return typeof sid === "number" ? MAX_NUMERIC_DIGITS : 3 * sid.length;
}

/** Returns the position after it. */
export function writeSid(bytes: Uint8Array, at: number, sid: Sid): number {
  if (typeof sid === "number") return writeDecimal(bytes, at, sid);
  for (let index = 0; index < sid.length; index++) {
    const code = sid.charCodeAt(index);
    if (code >= 0x80) return writeEncoded(bytes, at, sid);
    bytes[at + index] = code;
  }
  return at + sid.length;
}

function writeEncoded(bytes: Uint8Array, at: number, text: string): number {
  const encoded = encodeText(text);
  bytes.set(encoded, at);
  return at + encoded.length;
}
