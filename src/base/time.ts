export const NANOS_PER_MILLI = 1_000_000n;
export const NANOS_PER_SECOND = 1_000_000_000n;

export function nanosToMillis(nanos: bigint): number {
  return Number(nanos) / 1e6;
}

export function millisToNanos(millis: number): bigint {
  return BigInt(Math.round(millis * 1e6));
}

/** RFC 3339 in UTC, with as many digits of the nanoseconds as are needed. */
export function formatTime(nanos: bigint): string {
  const fraction = (nanos % NANOS_PER_SECOND + NANOS_PER_SECOND) % NANOS_PER_SECOND;
  const seconds = new Date(Number((nanos - fraction) / NANOS_PER_MILLI)).toISOString().slice(0, 19);
  return `${seconds}${formatFraction(fraction, 9)}Z`;
}

/** A decimal point and `digits` digits, less trailing zeros; nothing for zero. */
export function formatFraction(fraction: bigint, digits: number): string {
  return fraction === 0n ? "" : "." + String(fraction).padStart(digits, "0").replace(/0+$/, "");
}
