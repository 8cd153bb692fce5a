// Runs three real servers under a mixed load and faults, and checks every message.

import process from "node:process";
import { readCommandLine } from "./command_line.ts";

const USAGE = `Usage: deno task soak [mixed | crashes] [--seconds N] [--on bun | deno | binary | reference]

  mixed     30 minutes with a fault or a reload now and then. Memory, handles and disk must level off
  crashes   5 minutes with one kill -9 or SIGSTOP after another
  --on      binary is dist/natter, as "deno task compile" left it; the default is bun`;

const USUAL_SECONDS = new Map([["mixed", 1800], ["crashes", 300]]);
const TARGETS = ["bun", "deno", "binary", "reference"];
const MAX_SECONDS = 3600;

const options = { seconds: { type: "string" }, on: { type: "string", default: "bun" } } as const;
const wishes = readCommandLine(USAGE, { options, allowPositionals: true }, ({ values, positionals }) => {
  const plan = positionals.join(" ") || "mixed";
  if (!USUAL_SECONDS.has(plan)) throw new Error(`There is no plan "${plan}".`);
  if (!TARGETS.includes(values.on)) throw new Error(`There is no server "${values.on}".`);
  const seconds = Number(values.seconds ?? USUAL_SECONDS.get(plan));
  if (seconds > 0 && seconds <= MAX_SECONDS) return { plan, seconds, target: values.on };
  throw new Error(`--seconds must be above 0 and at most ${MAX_SECONDS}.`);
});

// By a computed name, since tests are not type-checked.
const { soak } = await import(new URL("../tests/soak/soak.ts", import.meta.url).href);
process.exit(await soak({ ...wishes, report: console.log }) ? 0 : 1);
