// Runs whole clusters on the simulated runtime, one for each seed. docs/simulation.md describes what is checked.

import process from "node:process";
import { errorCode } from "../src/base/errors.ts";
import { readCommandLine } from "./command_line.ts";

const USAGE = `Usage: deno task simulate [--seed N] [--seeds COUNT] [--verbose] [--plant BUG]

  --seed     the first seed; by default a random one
  --seeds    how many to run: 1 if --seed is given, and otherwise 100
  --verbose  print every fault and log line, and not only the last ones of a failure
  --plant    run with a bug in the server, to see the checks catch it`;

const SHOWN_LINES = 30;
const MAX_FAILURES = 10;

interface Outcome {
  readonly failure: Error | undefined;
  readonly digest: string;
  readonly story: readonly string[];
  readonly simulatedMillis: number;
  readonly messages: number;
}

function wholeNumber(flag: string, text: string | undefined, least: number): number | undefined {
  if (text === undefined) return undefined;
  const value = /^\d+$/.test(text) ? Number(text) : NaN;
  if (value >= least && value < 2 ** 31) return value;
  throw new Error(`--${flag} must be from ${least} to ${2 ** 31 - 1}.`);
}

/** By a computed name, since tests are not type-checked. */
function importFromTests(path: string) {
  return import(new URL(`../tests/sim/${path}`, import.meta.url).href);
}

const { PLANTED_BUGS } = await importFromTests("cluster/planted_bugs.ts");
const text = { type: "string" } as const;
const options = { seed: text, seeds: text, plant: text, verbose: { type: "boolean" } } as const;
const { first, count, plant, verbose } = readCommandLine(USAGE, { options }, ({ values }) => {
  if (values.plant !== undefined && !Object.hasOwn(PLANTED_BUGS, values.plant)) {
    throw new Error(`--plant takes ${Object.keys(PLANTED_BUGS).join(", ")}.`);
  }
  return {
    ...values,
    first: wholeNumber("seed", values.seed, 0) ?? Math.floor(Math.random() * 1e9),
    count: wholeNumber("seeds", values.seeds, 1) ?? (values.seed === undefined ? 100 : 1),
  };
});
const { runSimulation } = await importFromTests("cluster/simulation.ts");
if (plant !== undefined) PLANTED_BUGS[plant]();

let seed = first;
const strays: unknown[] = [];
// A simulated process that is killed in the middle of a step runs to the end of it, and its disk throws ESRCH.
process.on("unhandledRejection", (error) => errorCode(error) === "ESRCH" || strays.push(error));

const totals = { failures: 0, millis: 0, messages: 0 };
const startMillis = performance.now();
for (; seed < first + count && totals.failures < MAX_FAILURES; seed++) {
  const outcome: Outcome = await runSimulation(seed);
  const [stray] = strays.splice(0);
  const failure = outcome.failure ?? stray as Error | undefined;
  totals.millis += outcome.simulatedMillis;
  totals.messages += outcome.messages;
  if (verbose) console.log(outcome.story.join("\n"));
  else if (failure !== undefined) console.log(outcome.story.slice(-SHOWN_LINES).join("\n"));
  if (failure !== undefined) {
    totals.failures++;
    console.log(`seed ${seed} FAILS: ${verbose ? failure.stack : failure.message}\n`);
  } else if (count === 1 || verbose) console.log(`seed ${seed} passes, with digest ${outcome.digest}`);
}
const ran = seed - first;
console.log(
  `Seeds ${first} to ${seed - 1}: ${ran - totals.failures} passed and ${totals.failures} failed, ` +
    `with ${totals.messages} messages checked in ${Math.round(totals.millis / 1000)} simulated seconds ` +
    `and ${((performance.now() - startMillis) / 1000).toFixed(1)} real ones`,
);
process.exit(totals.failures > 0 ? 1 : 0);
