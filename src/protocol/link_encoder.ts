import { CRLF, MAX_DECIMAL_BYTES, SPACE, writeDecimal } from "../base/ascii.ts";
import { Span } from "../base/span.ts";
import { HAS_NO_REPLY, HAS_REPLY, MSG_WORD } from "./line.ts";
import type { Interest } from "./link_parser.ts";

const R = 0x52;
const L = 0x4c;
const H = 0x48;
/** The verb, a mark, the blanks, two sizes and CRLF. */
const MAX_LINE_OVERHEAD_BYTES = 4 + 1 + 8 + 2 * MAX_DECIMAL_BYTES + 2;

/** The line that goes before a message on a link. It is filled anew for each, and empty spans are left out. */
export class MessageLine {
  isForLeaf = false;
  readonly origin: Span = new Span();
  readonly account: Span = new Span();
  readonly subject: Span = new Span();
  readonly reply: Span = new Span();
  readonly queues: Span = new Span();
  headerBytes = 0;
  totalBytes = 0;

  get maxBytes(): number {
    const { origin, account, subject, reply, queues } = this;
    return MAX_LINE_OVERHEAD_BYTES + origin.length + account.length + subject.length + reply.length +
      queues.length;
  }

  /** Returns the position after it. */
  write(bytes: Uint8Array, words: DataView, at: number): number {
    const { origin, reply, queues, headerBytes } = this;
    const hasOrigin = origin.length > 0;
    bytes[at] = hasOrigin ? L : headerBytes > 0 ? H : this.isForLeaf ? L : R;
    words.setInt32(at + 1, MSG_WORD, true);
    at = writeField(bytes, words, at + 5, origin);
    at = writeField(bytes, words, at, this.account);
    at = writeField(bytes, words, at, this.subject);
    if (queues.length > 0) {
      bytes[at++] = reply.length > 0 ? HAS_REPLY : HAS_NO_REPLY;
      bytes[at++] = SPACE;
    }
    at = writeField(bytes, words, at, reply);
    at = writeField(bytes, words, at, queues);
    if (hasOrigin || headerBytes > 0) {
      at = writeDecimal(bytes, at, headerBytes);
      bytes[at++] = SPACE;
    }
    at = writeDecimal(bytes, at, this.totalBytes);
    words.setUint16(at, CRLF, true);
    return at + 2;
  }
}

function writeField(bytes: Uint8Array, words: DataView, at: number, field: Span): number {
  if (field.length === 0) return at;
  at = field.copyTo(bytes, words, at);
  bytes[at] = SPACE;
  return at + 1;
}

/** Without its CRLF. */
export function interestLine(
  { account, origin, pattern, queue, weight }: Interest,
  isForLeaf: boolean,
): string {
  let line = `${isForLeaf || origin !== "" ? "L" : "R"}S${weight > 0 ? "+" : "-"}`;
  if (origin !== "") line += ` ${origin}`;
  if (account !== undefined) line += ` ${account}`;
  line += ` ${pattern}`;
  if (queue === undefined) return line;
  return weight > 0 ? `${line} ${queue} ${weight}` : `${line} ${queue}`;
}
