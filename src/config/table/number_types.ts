import { formatDuration, parseDuration } from "../../base/duration.ts";
import { millisToNanos, nanosToMillis } from "../../base/time.ts";
import type { Findings } from "../errors.ts";
import { formatSize, parseQuantity } from "../language/sizes.ts";
import type { Node } from "../language/tree.ts";
import type { ValueType } from "./declarations.ts";
import { mismatch } from "./value_types.ts";

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const MAX_INT32 = 2 ** 31 - 1;
/** The most that 64 bits of nanoseconds hold, about 292 years. */
const MAX_SECONDS = 9_223_372_036;

/** What a number that is not positive stands for. `value` takes zero at its word. */
type Meaning = "default" | "unlimited" | "value" | "error";

export interface Range {
  readonly zero: Meaning;
  readonly negative: Meaning;
  readonly max?: number;
}

export const ZERO_IS_DEFAULT: Range = { zero: "default", negative: "error" };
export const ZERO_IS_UNLIMITED: Range = { zero: "unlimited", negative: "unlimited" };

function resolve(
  value: number,
  range: Range,
  node: Node,
  name: string,
  findings: Findings,
): number | undefined {
  if (value > (range.max ?? Infinity)) {
    return findings.error(node.place, `${name} must be at most ${range.max}`);
  }
  switch (value > 0 ? "value" : value === 0 ? range.zero : range.negative) {
    case "value":
      return value;
    case "default":
      return undefined;
    case "unlimited":
      return Infinity;
    case "error":
      return findings.error(node.place, `${name} must ${value === 0 ? "be positive" : "not be negative"}`);
  }
}

function resolveExact(
  value: bigint,
  range: Range,
  node: Node,
  name: string,
  findings: Findings,
): number | undefined {
  if (value <= Number.MAX_SAFE_INTEGER || range.max !== undefined) {
    return resolve(Number(value), range, node, name, findings);
  }
  findings.warn(node.place, `${name} is lowered to ${Number.MAX_SAFE_INTEGER}, the most that natter counts`);
  return Number.MAX_SAFE_INTEGER;
}

export function count(range: Range): ValueType<number, number> {
  return {
    label: "number",
    read(node, name, findings) {
      if (node.kind !== "integer") return mismatch(node, name, "a whole number, without quotes", findings);
      return resolveExact(node.value, range, node, name, findings);
    },
  };
}

/** In bytes. In quotes a size reads as it does without, unless `spell` changes it first. */
export function size(
  range: Range,
  spell = (text: string) => text,
): ValueType<number, number | bigint | string> {
  return {
    label: "size",
    show: formatSize,
    read(node, name, findings) {
      const bytes = node.kind === "string"
        ? parseQuantity(spell(node.value))?.value
        : node.kind === "integer" && node.value;
      if (typeof bytes === "bigint") return resolveExact(bytes, range, node, name, findings);
      return findings.error(
        node.place,
        `${name} must be a size: a whole number with an optional unit, as in 512KB`,
      );
    },
  };
}

/** JetStream's sizes, where a quoted "1G" is 1024-based although a bare 1G is not. */
export function storageSize(range: Range): ValueType<number, number | bigint | string> {
  return size(range, (text) => text === "" ? "0" : text.replace(/(?<=\d)[KMGT]$/, "$&B"));
}

/** How a setting takes a plain number, which counts seconds. */
type BareNumber = "allowed" | "discouraged" | "refused";

/** In milliseconds. */
export function duration(range: Range, bareNumber: BareNumber): ValueType<number, string | number> {
  return {
    label: "duration",
    show: (millis) => `"${formatDuration(millisToNanos(millis)).replace(/(?<=m)0s$/, "")}"`,
    read(node, name, findings) {
      const millis = readMillis(node, name, bareNumber, findings);
      if (millis !== undefined) return resolve(millis, range, node, name, findings);
      return findings.error(
        node.place,
        `${name} must be a duration in quotes, such as "500ms", "30s" or "2m"`,
      );
    },
  };
}

function readMillis(
  node: Node,
  name: string,
  bareNumber: BareNumber,
  findings: Findings,
): number | undefined {
  if (node.kind === "string") {
    const nanos = parseDuration(node.value);
    return nanos === undefined ? undefined : nanosToMillis(nanos);
  }
  if (bareNumber === "refused" || (node.kind !== "integer" && node.kind !== "float")) return undefined;
  const seconds = Number(node.value);
  if (!(Math.abs(seconds) <= MAX_SECONDS)) return undefined;
  if (node.kind === "integer" && node.suffix !== undefined) {
    findings.warn(
      node.place,
      `${name} is ${seconds} seconds: without quotes, ${node.suffix} is a multiplier, not a unit of time`,
    );
  } else if (bareNumber === "discouraged") {
    findings.warn(node.place, `${name} should be converted to a duration, such as "${seconds}s"`);
  }
  return seconds * 1000;
}
