// Runs the chosen loads on each server in turn, and prints each row as soon as it is known.

import { spawnSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { errorMessage } from "../../src/base/errors.ts";
import type { Load } from "./load.ts";
import { type Options, readOptions, usage } from "./options.ts";
import { preamble, SCALE_TABLE, type Table, THROUGHPUT_TABLE } from "./report.ts";
import { Trial } from "./trial.ts";

type Command = readonly string[];
type LoadOf<Result> = Omit<Load, "run"> & { run(trial: Trial): Promise<Result> };

function compile(): Command {
  const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
  // The compiler's output goes to stderr, which leaves only Markdown on stdout.
  const { status } = spawnSync(process.execPath, [path("../compile.ts")], { stdio: ["ignore", 2, 2] });
  if (status !== 0) throw new Error("compiling failed");
  return [path("../../dist/natter")];
}

/** Returns each server's results. Who goes first changes with every run, so drift favours neither. */
async function measure<Result>(load: LoadOf<Result>, commands: Command[], { runs, scale }: Options) {
  const sides = commands.map((command) => ({ command, results: [] as Result[] }));
  for (let run = 0; run < runs; run++) {
    for (const { command, results } of run % 2 === 0 ? sides : sides.toReversed()) {
      try {
        results.push(await Trial.run(command, load, scale));
      } catch (error) {
        throw new Error(`${load.name} failed on ${command.join(" ")}: ${errorMessage(error)}`);
      }
    }
  }
  return sides.map((side) => side.results);
}

/** A load that fails is marked and explained, and the rest still run. */
async function printTable<Result>(
  table: Table<Result>,
  loads: LoadOf<Result>[],
  commands: Command[],
  options: Options,
): Promise<void> {
  if (loads.length === 0) return;
  const layout = table(commands.length > 1);
  console.log(`\n${layout.heading}`);
  for (const load of loads) {
    try {
      console.log(layout.rows(load.name, await measure(load, commands, options)));
    } catch (error) {
      console.log(layout.failure(load.name));
      console.error(errorMessage(error));
      process.exitCode = 1;
    }
  }
}

async function bench(options: Options): Promise<void> {
  const commands = [options.server ?? compile(), ...(options.against === undefined ? [] : [options.against])];
  const { loads } = options;
  console.log(preamble(commands, options));
  await printTable(THROUGHPUT_TABLE, loads.filter((load) => load.kind === "throughput"), commands, options);
  await printTable(SCALE_TABLE, loads.filter((load) => load.kind === "scale"), commands, options);
}

// Leaving by `exit` lets the trial under way stop its servers and remove its folder.
process.on("SIGINT", () => process.exit(130));
process.on("SIGTERM", () => process.exit(143));

try {
  const options = readOptions(process.argv.slice(2));
  if (options.wantsHelp) console.log(usage());
  else await bench(options);
} catch (error) {
  console.error(`bench: ${errorMessage(error)} (see --help)`);
  process.exitCode = 2;
}
