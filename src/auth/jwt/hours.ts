// The times of day at which a user may be connected.

import { ClaimError, excerpt, type Fields } from "./fields.ts";

const TIME_OF_DAY = /^([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)$/;
const SECONDS_PER_DAY = 86_400;
/** More than there are zones, but a name can be spelled in any letter case. */
const MAX_CACHED_ZONES = 1000;

export interface Hours {
  /** In seconds from midnight. A range that ends before it starts runs over midnight. */
  readonly ranges: ReadonlyArray<{ readonly start: number; readonly end: number }>;
  /** An IANA name. Undefined is the server's own zone. */
  readonly zone: string | undefined;
}

/** How far a zone's clocks are ahead of UTC at a moment, both in seconds. */
type OffsetAt = (seconds: number) => number;

const zoneFormats = new Map<string, Intl.DateTimeFormat>();

/** Undefined allows any time. */
export function readHours(fields: Fields): Hours | undefined {
  const ranges = fields.children("times").map((range) => ({
    start: readTimeOfDay(range, "start"),
    end: readTimeOfDay(range, "end"),
  }));
  const zone = fields.text("times_location");
  return ranges.length === 0
    ? undefined
    : { ranges, zone: zone === "" || zone === "Local" ? undefined : zone };
}

/** The moment at which the present range ends, or undefined if the present is in none. */
export function closingTime(hours: Hours, nowSeconds: number, serverOffsetAt: OffsetAt): number | undefined {
  const offsetAt = hours.zone === undefined ? serverOffsetAt : offsetIn(hours.zone);
  const offset = offsetAt(nowSeconds);
  const timeOfDay = withinDay(nowSeconds + offset);
  const secondsLeft = hours.ranges
    .filter(({ start, end }) => withinDay(timeOfDay - start) < withinDay(end - start))
    .reduce((longest, { end }) => Math.max(longest, withinDay(end - timeOfDay)), 0);
  if (secondsLeft === 0) return undefined;
  // The clocks may change before then.
  const closing = nowSeconds + secondsLeft;
  const corrected = closing + offset - offsetAt(closing);
  return corrected > nowSeconds ? corrected : closing;
}

function withinDay(seconds: number): number {
  return (seconds % SECONDS_PER_DAY + SECONDS_PER_DAY) % SECONDS_PER_DAY;
}

function readTimeOfDay(range: Fields, name: string): number {
  const match = TIME_OF_DAY.exec(range.text(name)) ?? range.reject(name, "must be a time such as 17:30:00");
  return Number(match[1]) * 3600 + Number(match[2]) * 60 + Number(match[3]);
}

function offsetIn(zone: string): OffsetAt {
  const format = zoneFormats.get(zone) ?? newZoneFormat(zone);
  return (seconds) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(seconds * 1000)) ??
      [];
    return (sign === "-" ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
  };
}

function newZoneFormat(zone: string): Intl.DateTimeFormat {
  try {
    const format = new Intl.DateTimeFormat("en-US", { timeZone: zone, timeZoneName: "longOffset" });
    if (zoneFormats.size >= MAX_CACHED_ZONES) zoneFormats.clear();
    zoneFormats.set(zone, format);
    return format;
  } catch {
    throw new ClaimError(`${excerpt(zone)} is not a time zone`);
  }
}
