// The thread that runs one parser's trials. Another watches it, since a hang would stop any watch kept here.
import { Buffer } from "node:buffer";
import { writeSync } from "node:fs";
import process from "node:process";
import { parentPort, workerData } from "node:worker_threads";
import { Trial } from "./trial.ts";

/** Memory that is asked for and never touched does not show in the process's size. */
const MAX_ARRAY_BYTES = 64 * 2 ** 20;
const COLLECT_ABOVE_BYTES = 400 * 2 ** 20;
const MAX_SHOWN_LENGTH = 2000;

const { parser, firstSeed, lastSeed, isVerbose, progress } = workerData;
const strays: Error[] = [];

for (const name of ["Uint8Array", "Int32Array", "Uint32Array", "Float64Array"]) {
  globalThis[name] = new Proxy(globalThis[name], {
    construct(kind, args) {
      const bytes = typeof args[0] === "number" ? args[0] * kind.BYTES_PER_ELEMENT : 0;
      if (bytes > MAX_ARRAY_BYTES) throw strays[strays.push(new Error(`an array of ${bytes} bytes`)) - 1];
      return new kind(...args);
    },
  });
}
process.on("unhandledRejection", (error) => error.code === "ESRCH" || strays.push(error));

function show(input: string | Uint8Array): void {
  const text = typeof input === "string" ? JSON.stringify(input) : Buffer.from(input).toString("hex");
  writeSync(1, `${text.slice(0, MAX_SHOWN_LENGTH)}\n`);
}

const { default: run } = await import(`./parsers/${parser}.ts`);
for (let seed = firstSeed; seed <= lastSeed; seed++) {
  progress[0] = seed;
  const trial = new Trial(seed, isVerbose ? show : undefined);
  const thrown = await Promise.try(run, trial).catch((error) => error);
  const [failure = thrown] = strays.splice(0);
  // Simulated disks leave large arrays behind faster than the collector would come for them.
  if (process.memoryUsage.rss() > COLLECT_ABOVE_BYTES) Bun.gc(true);
  progress[1] += trial.inputs;
  progress[2] += trial.refused;
  if (failure !== undefined) {
    parentPort!.postMessage({ seed, message: failure.message, stack: failure.stack });
  }
}
parentPort!.postMessage("done");
