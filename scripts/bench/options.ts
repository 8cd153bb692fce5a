import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import type { Load } from "./load.ts";
import { LOADS } from "./loads/table.ts";

const MAX_RUNS = 100;
/** Keeps the largest load's message numbers within their eight digits. */
const MAX_SCALE = 4;

export interface Options {
  /** Undefined for the binary, which is then compiled first. */
  readonly server: readonly string[] | undefined;
  readonly against: readonly string[] | undefined;
  readonly loads: readonly Load[];
  readonly runs: number;
  readonly scale: number;
  readonly wantsHelp: boolean;
}

export function usage(): string {
  const groups = Map.groupBy(LOADS, (load) => load.group);
  return `Usage: deno task bench [options]

  --against PATH    also measure this server, and print the two side by side
  --server COMMAND  measure this in place of a newly compiled dist/natter
  --only NAMES      loads and groups, with commas
  --runs N          runs of each load on each server, 1 to ${MAX_RUNS} (default 3)
  --scale F         multiplies every count, at most ${MAX_SCALE} (default 1)

Groups and their loads:
${[...groups].map(([group, loads]) => `  ${group}: ${loads.map((load) => load.name).join(" ")}`).join("\n")}`;
}

export function readOptions(args: string[]): Options {
  const { values } = parseArgs({
    args,
    options: {
      against: { type: "string" },
      server: { type: "string" },
      only: { type: "string" },
      runs: { type: "string", default: "3" },
      scale: { type: "string", default: "1" },
      help: { type: "boolean", short: "h", default: false },
    },
  });
  const [runs, scale] = [Number(values.runs), Number(values.scale)];
  if (!(Number.isInteger(runs) && runs >= 1 && runs <= MAX_RUNS)) {
    throw new Error(`--runs must be a whole number from 1 to ${MAX_RUNS}, not "${values.runs}"`);
  }
  if (!(scale > 0 && scale <= MAX_SCALE)) {
    throw new Error(`--scale must be above 0 and at most ${MAX_SCALE}, not "${values.scale}"`);
  }
  return {
    server: values.server === undefined ? undefined : readCommand("--server", values.server),
    against: values.against === undefined ? undefined : readCommand("--against", values.against),
    loads: values.only === undefined ? LOADS : selectLoads(values.only.split(",")),
    runs,
    scale,
    wantsHelp: values.help,
  };
}

/** No shell is involved, since the process that is started has to be the one that is measured. */
function readCommand(flag: string, text: string): string[] {
  if (existsSync(text)) return [resolve(text)];
  const words = [...text.matchAll(/"([^"]*)"|'([^']*)'|\S+/g)].map((word) => word[1] ?? word[2] ?? word[0]);
  if (words.length === 0) throw new Error(`${flag} needs a command`);
  return words;
}

function selectLoads(names: string[]): Load[] {
  const answersTo = (load: Load, name: string) => load.name === name || load.group === name;
  const unknown = names.find((name) => !LOADS.some((load) => answersTo(load, name)));
  if (unknown !== undefined) throw new Error(`no load or group is named "${unknown}"`);
  return LOADS.filter((load) => names.some((name) => answersTo(load, name)));
}
