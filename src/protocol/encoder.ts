import { CRLF, MAX_DECIMAL_BYTES, SPACE, writeDecimal } from "../base/ascii.ts";
import { Span } from "../base/span.ts";
import { MSG_WORD } from "./line.ts";
import type { Message } from "./message.ts";
import { maxSidBytes, type Sid, writeSid } from "./sid.ts";

export const PING: Span = Span.of("PING\r\n");
export const PONG: Span = Span.of("PONG\r\n");
export const OK: Span = Span.of("+OK\r\n");
export const END_OF_PAYLOAD: Span = Span.of("\r\n");

const H = 0x48;
/** "HMSG", five spaces, two sizes and CRLF. */
const MAX_LINE_OVERHEAD_BYTES = 4 + 5 + 2 * MAX_DECIMAL_BYTES + 2;

export function errorLine(text: string): Span {
  return Span.of(`-ERR '${text}'\r\n`);
}

export function infoLine(json: string): Span {
  return Span.of(`INFO ${json} \r\n`);
}

/** No less than `writeMessageLine` will write. */
export function maxMessageLineBytes(message: Message, sid: Sid): number {
  return MAX_LINE_OVERHEAD_BYTES + message.subject.length + maxSidBytes(sid) + message.reply.length;
}

/** Writes the MSG line, or the HMSG line if `headerSize` is not 0, and returns the position after it. */
export function writeMessageLine(
  bytes: Uint8Array,
  words: DataView,
  at: number,
  message: Message,
  sid: Sid,
  headerSize: number,
): number {
  if (headerSize > 0) bytes[at++] = H;
  words.setInt32(at, MSG_WORD, true);
  at = message.subject.copyTo(bytes, words, at + 4);
  bytes[at++] = SPACE;
  at = writeSid(bytes, at, sid);
  bytes[at++] = SPACE;
  if (message.reply.length > 0) {
    at = message.reply.copyTo(bytes, words, at);
    bytes[at++] = SPACE;
  }
  if (headerSize > 0) {
    at = writeDecimal(bytes, at, headerSize);
    bytes[at++] = SPACE;
  }
  at = writeDecimal(bytes, at, headerSize + message.payload.length);
  words.setUint16(at, CRLF, true);
  return at + 2;
}
