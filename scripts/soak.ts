// Runs three real servers under load, with random kill -9 and SIGSTOP, and checks every message.

import process from "node:process";
import { parseArgs } from "node:util";

const USAGE = "Usage: deno task soak [--seconds 300] [--on bun | deno | binary | reference]";
const MAX_SECONDS = 3600;

function readArguments() {
  const options = {
    seconds: { type: "string", default: "300" },
    on: { type: "string", default: "bun" },
  } as const;
  try {
    const { seconds, on } = parseArgs({ options }).values;
    if (Number(seconds) > 0 && Number(seconds) <= MAX_SECONDS) {
      return { seconds: Number(seconds), target: on };
    }
    throw new Error(`--seconds must be above 0 and at most ${MAX_SECONDS}.`);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

// By a computed name, since tests are not type-checked.
const { soak } = await import(new URL("../tests/soak/soak.ts", import.meta.url).href);
await soak({ ...readArguments(), report: console.log });
process.exit(0);
