import { formatTime, NANOS_PER_MILLI } from "../../base/time.ts";
import { type Codec, mismatch, optional } from "./codec.ts";

/** 0001-01-01T00:00:00Z, which Go programs send and expect for "no time". */
export const ZERO_TIME_NANOS = -62_135_596_800_000_000_000n;

const RFC_3339 = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:[.,](\d+))?(Z|[+-]\d\d:\d\d)$/;

export function parseTime(text: string): bigint | undefined {
  const match = RFC_3339.exec(text);
  if (!match) return undefined;
  const [, wallClock, fraction = "", zone] = match;
  // `Date` takes the 30th of February for a day in March, so see whether it prints what it read.
  if (new Date(`${wallClock}Z`).toJSON()?.startsWith(wallClock) !== true) return undefined;
  const instant = new Date(wallClock + zone);
  // A zone can move a time out of the years that RFC 3339 can write in UTC.
  if (!(instant.getUTCFullYear() >= 0 && instant.getUTCFullYear() <= 9999)) return undefined;
  return BigInt(instant.getTime()) * NANOS_PER_MILLI + BigInt(fraction.slice(0, 9).padEnd(9, "0"));
}

/** In nanoseconds since 1970, and undefined when unset. It is written in UTC, whatever zone it came in. */
export const timestamp: Codec<bigint | undefined> = optional({
  zero: ZERO_TIME_NANOS,
  decode(json, field) {
    const nanos = typeof json === "string" ? parseTime(json) : undefined;
    if (nanos === undefined) throw mismatch(json, field, "an RFC 3339 time");
    return nanos;
  },
  encode: formatTime,
});
