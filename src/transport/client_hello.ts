// What must be known of a handshake before the engine sees it (RFC 8446, sections 4.1.2 and 5.1).

import { decodeText } from "../base/text.ts";

const HANDSHAKE_RECORD = 0x16;
const RECORD_HEADER_BYTES = 5;
const MAX_RECORD_BYTES = 16 * 1024;
/** The message's type and length, the version and the random value. */
const HELLO_FIXED_BYTES = 4 + 2 + 32;
const SERVER_NAME_EXTENSION = 0;

export function beginsHandshake(bytes: Uint8Array): boolean {
  return bytes[0] === HANDSHAKE_RECORD;
}

/** Whether the first record is whole, or cannot be one. Until then a connection costs no TLS state. */
export function isHelloSettled(bytes: Uint8Array): boolean {
  if (bytes.length > 0 && !beginsHandshake(bytes)) return true;
  if (bytes.length < RECORD_HEADER_BYTES) return false;
  const length = bytes[3] << 8 | bytes[4];
  return length > MAX_RECORD_BYTES || bytes.length >= RECORD_HEADER_BYTES + length;
}

/** The host that the client asks for, in lower case. Undefined if the first record does not hold one. */
export function serverNameIn(bytes: Uint8Array): string | undefined {
  const word = (at: number) => bytes[at] << 8 | bytes[at + 1];
  const end = Math.min(bytes.length, RECORD_HEADER_BYTES + word(3));
  let at = RECORD_HEADER_BYTES + HELLO_FIXED_BYTES;
  at += 1 + bytes[at]; // The session.
  at += 2 + word(at); // The cipher suites.
  at += 1 + bytes[at]; // The compression methods.
  for (at += 2; at + 4 <= end; at += 4 + word(at + 2)) {
    if (word(at) !== SERVER_NAME_EXTENSION) continue;
    // The list's length and the name's type come before the name's own length.
    const start = at + 9;
    const nameEnd = start + word(start - 2);
    return nameEnd <= end ? decodeText(bytes, start, nameEnd).toLowerCase().replace(/\.$/, "") : undefined;
  }
  return undefined;
}
