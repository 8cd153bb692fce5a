import { spawnSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { errorMessage } from "../../src/base/errors.ts";

/** Runs a script's work in the project's folder, and turns a failure into one line and status 1. */
export function runTask(work: () => void): void {
  process.chdir(fileURLToPath(new URL("../..", import.meta.url)));
  try {
    work();
  } catch (error) {
    console.error(errorMessage(error));
    process.exit(1);
  }
}

export function execute(program: string, ...args: string[]): void {
  const { status, signal, error } = spawnSync(program, args, { stdio: "inherit" });
  if (error !== undefined) throw new Error(`Could not run ${program}: ${error.message}`);
  if (status !== 0) throw new Error(`${program} ended with ${status ?? signal}.`);
}
