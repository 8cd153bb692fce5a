// Durations as Go writes them, such as `1h30m` or `1.5s`, in whole nanoseconds.

import { formatFraction, NANOS_PER_MILLI, NANOS_PER_SECOND } from "./time.ts";

const NANOS_PER_MICRO = 1000n;
const NANOS_PER_MINUTE = 60n * NANOS_PER_SECOND;
const NANOS_PER_HOUR = 60n * NANOS_PER_MINUTE;
const NANOS_PER_UNIT: Record<string, bigint> = {
  "ns": 1n,
  "us": NANOS_PER_MICRO,
  "\u00b5s": NANOS_PER_MICRO,
  "\u03bcs": NANOS_PER_MICRO,
  "ms": NANOS_PER_MILLI,
  "s": NANOS_PER_SECOND,
  "m": NANOS_PER_MINUTE,
  "h": NANOS_PER_HOUR,
};
const TERM = /(\d*)(?:\.(\d*))?(ns|[u\u00b5\u03bc]s|ms|s|m|h)/y;
/** Far above any real duration. It bounds the arithmetic on text that a client sends. */
const MAX_TEXT_LENGTH = 256;

/** Undefined if the text is not a duration, or does not fit in 64 bits. */
export function parseDuration(text: string): bigint | undefined {
  if (text.length > MAX_TEXT_LENGTH) return undefined;
  const terms = text.replace(/^[-+]/, "");
  if (terms === "0") return 0n;
  let nanos = 0n;
  TERM.lastIndex = 0;
  do {
    const match = TERM.exec(terms);
    if (!match) return undefined;
    const [, whole, fraction = "", unit] = match;
    if (whole + fraction === "") return undefined;
    nanos += BigInt(whole + fraction) * NANOS_PER_UNIT[unit] / 10n ** BigInt(fraction.length);
  } while (TERM.lastIndex < terms.length);
  if (text.startsWith("-")) nanos = -nanos;
  return BigInt.asIntN(64, nanos) === nanos ? nanos : undefined;
}

export function formatDuration(nanos: bigint): string {
  if (nanos < 0n) return "-" + formatDuration(-nanos);
  if (nanos === 0n) return "0s";
  if (nanos < NANOS_PER_MICRO) return `${nanos}ns`;
  if (nanos < NANOS_PER_MILLI) return `${decimal(nanos, 3)}\u00b5s`;
  if (nanos < NANOS_PER_SECOND) return `${decimal(nanos, 6)}ms`;
  const hours = nanos >= NANOS_PER_HOUR ? `${nanos / NANOS_PER_HOUR}h` : "";
  const minutes = nanos >= NANOS_PER_MINUTE ? `${nanos % NANOS_PER_HOUR / NANOS_PER_MINUTE}m` : "";
  return `${hours}${minutes}${decimal(nanos % NANOS_PER_MINUTE, 9)}s`;
}

function decimal(value: bigint, fractionDigits: number): string {
  const scale = 10n ** BigInt(fractionDigits);
  return `${value / scale}${formatFraction(value % scale, fractionDigits)}`;
}
