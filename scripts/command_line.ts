import process from "node:process";
import { parseArgs, type ParseArgsConfig } from "node:util";
import { errorMessage } from "../src/base/errors.ts";

/**
 * Parses a task's arguments, and lets `interpret` check them. `--help` ends the task with its usage, and so does a
 * mistake, with status 2.
 */
export function readCommandLine<const Config extends ParseArgsConfig, Wishes>(
  usage: string,
  config: Config,
  interpret: (parsed: ReturnType<typeof parseArgs<Config>>) => Wishes,
): Wishes {
  if (process.argv.slice(2).some((word) => word === "--help" || word === "-h")) {
    console.log(usage);
    process.exit(0);
  }
  try {
    return interpret(parseArgs(config));
  } catch (error) {
    console.error(`${errorMessage(error)}\n\n${usage}`);
    process.exit(2);
  }
}
