import { unicodeEscape } from "../base/text.ts";
import { NANOS_PER_MILLI, NANOS_PER_SECOND } from "../base/time.ts";
import type { Level } from "./log.ts";

export interface Moment {
  readonly wallNanos: bigint;
  /** How far the clock to be shown is ahead of UTC. */
  readonly offsetMinutes: number;
}

export interface Entry {
  readonly pid: number;
  /** Undefined when lines carry no time. */
  readonly moment: Moment | undefined;
  readonly level: Level;
  readonly message: string;
}

const LABELS: Record<Level, { text: string; colour: string }> = {
  fatal: { text: "FTL", colour: "31" },
  error: { text: "ERR", colour: "31" },
  warn: { text: "WRN", colour: "0;93" },
  info: { text: "INF", colour: "32" },
  debug: { text: "DBG", colour: "36" },
  trace: { text: "TRC", colour: "33" },
};

/** What could end a line, drive a terminal or reorder text, and the surrogates that stand for raw bytes. */
const UNSAFE = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

export function textLine({ pid, moment, level, message }: Entry, coloured: boolean): string {
  const { text, colour } = LABELS[level];
  const label = coloured ? `\x1b[${colour}m${text}\x1b[0m` : text;
  const time = moment ? clockFace(moment, 6).replaceAll("-", "/").replace("T", " ") + " " : "";
  return `[${pid}] ${time}[${label}] ${escapeUnsafe(message)}\n`;
}

export function jsonLine({ pid, moment, level, message }: Entry): string {
  const time = moment && clockFace(moment, 6) + zone(moment.offsetMinutes);
  return JSON.stringify({ time, level, pid, message }).replace(UNSAFE, unicodeEscape) + "\n";
}

/** Makes any text safe to print as part of one line. */
export function escapeUnsafe(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0);
    const isByte = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff);
    return SHORT_ESCAPES[character] ?? (isByte ? `\\x${hex(code & 0xff, 2)}` : unicodeEscape(character));
  });
}

/** Such as `2026-01-31T23:59:59.123456`. */
export function clockFace({ wallNanos, offsetMinutes }: Moment, fractionDigits: number): string {
  const millis = Number(wallNanos / NANOS_PER_MILLI) + offsetMinutes * 60_000;
  const fraction = String(wallNanos % NANOS_PER_SECOND).padStart(9, "0").slice(0, fractionDigits);
  return `${new Date(millis).toISOString().slice(0, 19)}.${fraction}`;
}

export function zone(offsetMinutes: number): string {
  if (offsetMinutes === 0) return "Z";
  const hoursAndMinutes = new Date(Math.abs(offsetMinutes) * 60_000).toISOString().slice(11, 16);
  return (offsetMinutes < 0 ? "-" : "+") + hoursAndMinutes;
}

function hex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, "0");
}
