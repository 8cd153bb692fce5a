import { DOT, ZERO } from "../../base/ascii.ts";
import type { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import type { Provenance } from "../stream/commands.ts";

const ACK_PREFIX = encodeText("$JS.ACK.");
/** The long form has a domain and an account's hash before the two names, and may go on after the numbers. */
const DOTS_IN_SHORT_FORM = 6;
const DOTS_IN_LONG_FORM = 8;
const NANOS_DIGITS = 9;

const dots = new Int32Array(DOTS_IN_LONG_FORM + 1);

/** What the reply subject of a consumer's delivery says. It is read anew for each, and allocates nothing. */
export class Delivery implements Provenance {
  sequence = 0;
  /** The consumer's count of its deliveries, in which a gap shows a loss. */
  number = 0;
  seconds = 0;
  nanos = 0;
  /** How many more the consumer has. */
  pending = 0;

  /** Returns whether it is such a subject. */
  read(reply: Span): boolean {
    if (!reply.startsWith(ACK_PREFIX)) return false;
    const { bytes, end } = reply;
    let count = 0;
    for (let at = reply.start + ACK_PREFIX.length; at < end && count < dots.length; at++) {
      if (bytes[at] === DOT) dots[count++] = at;
    }
    if (count !== DOTS_IN_SHORT_FORM && count < DOTS_IN_LONG_FORM) return false;
    if (count < dots.length) dots[count] = end;
    const first = count === DOTS_IN_SHORT_FORM ? 2 : 4;
    const timeStart = dots[first + 2] + 1;
    const nanosStart = Math.max(timeStart, dots[first + 3] - NANOS_DIGITS);
    this.sequence = decimal(bytes, dots[first] + 1, dots[first + 1]);
    this.number = decimal(bytes, dots[first + 1] + 1, dots[first + 2]);
    this.seconds = decimal(bytes, timeStart, nanosStart);
    this.nanos = decimal(bytes, nanosStart, dots[first + 3]);
    this.pending = decimal(bytes, dots[first + 3] + 1, dots[first + 4]);
    return this.sequence > 0 && this.sequence < Number.MAX_SAFE_INTEGER && this.seconds < 2 ** 33 &&
      this.number + this.nanos + this.pending >= 0;
  }
}

/** NaN unless all are digits. */
function decimal(bytes: Uint8Array, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  return value;
}
