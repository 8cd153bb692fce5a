import { availableParallelism, cpus, totalmem, type } from "node:os";
import { basename } from "node:path";
import type { Figures, Throughput } from "./load.ts";

/** For each server, the result of each run. */
type Sides<Result> = readonly (readonly Result[])[];

export type Table<Result> = (isComparison: boolean) => {
  readonly heading: string;
  rows(name: string, sides: Sides<Result>): string;
  failure(name: string): string;
};

export function preamble(
  commands: readonly (readonly string[])[],
  { runs, scale }: { runs: number; scale: number },
): string {
  const names = commands.map(([program, ...args]) => `\`${[basename(program), ...args].join(" ")}\``);
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model.trim() ?? "an unknown processor"}`;
  return `${names.join(" / ")}: median of ${runs} ${runs === 1 ? "run" : "runs"} at scale ${scale}, ` +
    `on ${type()} with ${machine} and ${Math.round(totalmem() / 2 ** 30)} GB.`;
}

const THROUGHPUT_COLUMNS: Readonly<Record<keyof Throughput, string>> = {
  perSecond: "Messages/s",
  p50Micros: "p50 µs",
  p99Micros: "p99 µs",
  serverCpuSeconds: "Server CPU s",
  peakMegabytes: "Peak MB",
  generatorCpuPercent: "Generator CPU %",
};

export const THROUGHPUT_TABLE: Table<Throughput> = (isComparison) => {
  const titles = ["Load", ...(isComparison ? ["Ratio"] : []), ...Object.values(THROUGHPUT_COLUMNS)];
  const keys = Object.keys(THROUGHPUT_COLUMNS) as (keyof Throughput)[];
  return {
    heading: heading(titles, 1),
    rows: (name, sides) =>
      row([
        name,
        ...(isComparison ? [ratio(sides, (result) => result.perSecond)] : []),
        ...keys.map((key) => sideBySide(sides, (result) => result[key])),
      ]),
    failure: (name) => failure(name, titles),
  };
};

export const SCALE_TABLE: Table<Figures> = () => {
  const titles = ["Load", "Figure", "Value"];
  return {
    heading: heading(titles, 2),
    rows: (name, sides) =>
      Object.keys(sides[0][0])
        .map((label) => row([name, label, sideBySide(sides, (figures) => figures[label])]))
        .join("\n"),
    failure: (name) => failure(name, titles),
  };
};

function row(cells: string[]): string {
  return `| ${cells.join(" | ")} |`;
}

function heading(titles: string[], textColumns: number): string {
  return `${row(titles)}\n${row(titles.map((_, column) => column < textColumns ? "---" : "---:"))}`;
}

function failure(name: string, titles: string[]): string {
  return row([name, "failed", ...titles.slice(2).map(() => "-")]);
}

function sideBySide<Result>(sides: Sides<Result>, pick: (result: Result) => number): string {
  return sides.map((results) => formatNumber(median(results.map(pick)))).join(" / ");
}

/** Each run is compared with its neighbour in time, which met the same conditions. */
function ratio<Result>([ours, theirs]: Sides<Result>, pick: (result: Result) => number): string {
  return median(ours.map((result, run) => pick(result) / pick(theirs[run]))).toFixed(2);
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Runs differ by more than a part in a thousand, so further digits would be noise. */
function formatNumber(value: number): string {
  return Number.isFinite(value) ? value.toLocaleString("en-US", { maximumSignificantDigits: 3 }) : "-";
}
