// Times as text for the message path, where BigInt division and Date would cost more than the rest of it.

import { ZERO } from "./ascii.ts";
import type { ByteWriter } from "./byte_writer.ts";

const BILLION = 1_000_000_000;
const SECONDS_PER_DAY = 86_400;

const scratch = new DataView(new ArrayBuffer(8));
let seconds = 0;
let fraction = 0;
let cachedDay = -1;
let cachedDate = "";

/** Sets `seconds` and `fraction`, for a time from 1970 on. */
function split(nanos: bigint): void {
  scratch.setBigUint64(0, nanos, true);
  const low = scratch.getUint32(0, true);
  // The quotient in floating point is off by one at most, and the low 32 bits give the exact remainder.
  seconds = Math.floor((scratch.getUint32(4, true) * 2 ** 32 + low) / BILLION);
  fraction = low - Math.imul(seconds, BILLION) | 0;
  const carry = fraction < 0 ? -1 : fraction >= BILLION ? 1 : 0;
  seconds += carry;
  fraction -= carry * BILLION;
}

function addPadded(writer: ByteWriter, value: number, digits: number): void {
  const start = writer.extend(digits);
  for (let at = start + digits - 1, rest = value | 0; at >= start; at--) {
    const tens = rest / 10 | 0;
    writer.bytes[at] = ZERO + rest - tens * 10;
    rest = tens;
  }
}

/** The nanoseconds since 1970, in decimal. */
export function addNanos(writer: ByteWriter, nanos: bigint): void {
  split(nanos);
  if (seconds === 0) return writer.addDecimal(fraction);
  writer.addDecimal(seconds);
  addPadded(writer, fraction, 9);
}

/** The same text as `formatTime`. */
export function addTime(writer: ByteWriter, nanos: bigint): void {
  split(nanos);
  const day = Math.floor(seconds / SECONDS_PER_DAY);
  if (day !== cachedDay) cachedDate = new Date(day * SECONDS_PER_DAY * 1000).toISOString().slice(0, 11);
  cachedDay = day;
  const ofDay = seconds - day * SECONDS_PER_DAY;
  writer.addAscii(cachedDate);
  addPadded(writer, ofDay / 3600, 2);
  writer.addAscii(":");
  addPadded(writer, ofDay / 60 % 60, 2);
  writer.addAscii(":");
  addPadded(writer, ofDay % 60, 2);
  if (fraction > 0) {
    writer.addAscii(".");
    addPadded(writer, fraction, 9);
    while (writer.bytes[writer.length - 1] === ZERO) writer.length--;
  }
  writer.addAscii("Z");
}
