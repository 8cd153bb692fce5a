// When a schedule is due (ADR-51). All times are wall times in milliseconds.

import { Cron } from "croner";
import { parseDuration } from "../../base/duration.ts";
import type { Span } from "../../base/span.ts";
import { nanosToMillis } from "../../base/time.ts";
import { findHeader } from "../../protocol/headers.ts";
import { parseTime } from "../wire/timestamp.ts";
import { Verdict } from "./commands.ts";

export interface Recurrence {
  readonly isOnce: boolean;
  /**
   * The first occurrence after a time, or infinity. Intervals count from `sinceMillis`. A single occurrence is
   * due even if it is past.
   */
  next(afterMillis: number, sinceMillis: number): number;
}

export type Unfit = typeof Verdict.unfitSchedule | typeof Verdict.unknownZone;

const NICKNAMES = new Map([
  ["@yearly", "0 0 0 1 1 *"],
  ["@annually", "0 0 0 1 1 *"],
  ["@monthly", "0 0 0 1 * *"],
  ["@weekly", "0 0 0 * * 0"],
  ["@daily", "0 0 0 * * *"],
  ["@midnight", "0 0 0 * * *"],
  ["@hourly", "0 0 * * * *"],
]);
/** croner knows more, such as `L` and `#`, which would not work on a stream that is moved to the reference. */
const RANGE = /^([*?]|(\d{1,2}|(?!l)[a-z]{3})(-(\d{1,2}|[a-z]{3}))?)(\/\d{1,2})?$/i;
const MAX_PATTERN_LENGTH = 1024;
const MAX_ZONE_LENGTH = 64;
const MAX_REMEMBERED = 1000;

/** Many schedules share a pattern, and parsing one is slow. */
const remembered = new Map<string, Recurrence | Unfit>();

/** Undefined for a message that is no schedule. */
export function recurrenceOf(header: Span): Recurrence | Unfit | undefined {
  const pattern = findHeader(header, "Nats-Schedule");
  if (!pattern) return undefined;
  const zone = findHeader(header, "Nats-Schedule-Time-Zone");
  if (zone !== undefined && (zone.length > MAX_ZONE_LENGTH || !/^[A-Z]\S*$/.test(zone))) {
    return Verdict.unknownZone;
  }
  if (pattern.length > MAX_PATTERN_LENGTH) return Verdict.unfitSchedule;
  if (zone === undefined && pattern.startsWith("@at ")) return once(pattern.slice("@at ".length));
  if (zone === undefined && pattern.startsWith("@every ")) return interval(pattern.slice("@every ".length));
  const key = `${zone ?? "UTC"} ${pattern}`;
  if (!remembered.has(key)) {
    if (remembered.size >= MAX_REMEMBERED) remembered.clear();
    remembered.set(key, cron(NICKNAMES.get(pattern) ?? pattern, zone ?? "UTC"));
  }
  return remembered.get(key);
}

function once(time: string): Recurrence | Unfit {
  const nanos = parseTime(time);
  return nanos === undefined ? Verdict.unfitSchedule : { isOnce: true, next: () => nanosToMillis(nanos) };
}

function interval(duration: string): Recurrence | Unfit {
  const periodMillis = Math.round(nanosToMillis(parseDuration(duration) ?? 0n));
  if (periodMillis < 1000) return Verdict.unfitSchedule;
  return {
    isOnce: false,
    next(afterMillis, sinceMillis) {
      const startMillis = Math.round(sinceMillis / 1000) * 1000;
      return startMillis +
        periodMillis * Math.max(1, Math.floor((afterMillis - startMillis) / periodMillis) + 1);
    },
  };
}

function cron(pattern: string, zone: string): Recurrence | Unfit {
  const place = zone === "UTC" ? { utcOffset: 0 } : zone === "Local" ? {} : { timezone: zone };
  if (place.timezone !== undefined && !isKnownZone(zone)) return Verdict.unknownZone;
  const fields = pattern.trim().replaceAll("?", "*").split(/\s+/);
  const isPlain = fields.length === 6 &&
    fields.every((field) => field.split(",").every((each) => RANGE.test(each)));
  if (!isPlain || /(^|[,-])0?7/.test(fields[5])) return Verdict.unfitSchedule;
  try {
    // Without a function to run, it sets no timer and reads no clock.
    const job = new Cron(fields.join(" "), { ...place, sloppyRanges: true });
    const nextAfter = (millis: number) => job.nextRun(new Date(millis))?.getTime() ?? Infinity;
    // The span in which the last answer holds.
    let [fromMillis, nextMillis] = [0, nextAfter(0)];
    if (nextMillis === Infinity) return Verdict.unfitSchedule;
    return {
      isOnce: false,
      next(afterMillis) {
        if (afterMillis < fromMillis || afterMillis >= nextMillis) {
          [fromMillis, nextMillis] = [afterMillis, nextAfter(afterMillis)];
        }
        return nextMillis;
      },
    };
  } catch {
    return Verdict.unfitSchedule;
  }
}

function isKnownZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}
