import { resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BINARY = resolve(ROOT, "dist/natter");

export const BUN = resolve(ROOT, "node_modules/.bin/bun");
export const DENO = "deno" in process.versions ? process.execPath : "deno";
/** Left to manage node_modules, each Deno locks it as it starts, and one that has to wait says so on stderr. */
export const DENO_RUN = [DENO, "run", "--no-check", "--node-modules-dir=manual"];
const MAIN = resolve(ROOT, "main.ts");

const COMMANDS = {
  deno: () => [...DENO_RUN, "-A", "--config", resolve(ROOT, "deno.json"), MAIN],
  bun: () => [BUN, MAIN],
  node: () => ["node", resolve(ROOT, "bin/natter.js")],
  binary: () => [BINARY],
  reference: () => [programNamedBy("NATS_SERVER")],
};

export type Target = keyof typeof COMMANDS;

/** The server under test. */
export const TARGET = (process.env.NATTER_TEST_SERVER ?? "deno") as Target;

/** The program and its first arguments. */
export function serverCommand(target: Target = TARGET): string[] {
  if (!Object.hasOwn(COMMANDS, target)) {
    throw new Error(`NATTER_TEST_SERVER is "${target}", and must be one of ${Object.keys(COMMANDS)}`);
  }
  return COMMANDS[target]();
}

export function programNamedBy(variable: string): string {
  const path = process.env[variable];
  if (!path) throw new Error(`this test needs the path of a program in ${variable}`);
  return resolve(path);
}
