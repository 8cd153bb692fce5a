// Gives the parsers changed inputs, and reports crashes, hangs and unbounded allocation.

import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import process from "node:process";
import { Worker } from "node:worker_threads";
import { readCommandLine } from "./command_line.ts";

const FOLDER = new URL("../tests/fuzz/", import.meta.url);
const PARSERS = readdirSync(new URL("parsers", FOLDER)).map((file) => file.replace(".ts", "")).sort();
const USAGE = `Usage: deno task fuzz [PARSER] [--seconds N] [--seed N] [--replay]

  PARSER     ${PARSERS.join(", ")}; by default each in turn
  --seconds  the processor time for each parser; 10 by default
  --seed     the first seed; by default a random one
  --replay   run only that seed, and print its inputs`;

const WATCH_MILLIS = 50;
/** A seed takes some milliseconds. */
const MAX_SEED_SECONDS = 10;
const MAX_RESIDENT_BYTES = 2 ** 30;
const SHOWN_STACK_LINES = 6;

interface Failure {
  readonly seed: number;
  readonly message: string;
  readonly stack?: string;
}

function readArguments() {
  const options = {
    seconds: { type: "string", default: "10" },
    seed: { type: "string", default: `${Math.floor(Math.random() * 1e9)}` },
    replay: { type: "boolean", default: false },
  } as const;
  return readCommandLine(USAGE, { options, allowPositionals: true }, ({ values, positionals }) => {
    const { seconds, seed, replay } = values;
    const parser = positionals.join(" ");
    if (parser !== "" && !PARSERS.includes(parser)) throw new Error(`There is no parser "${parser}".`);
    if (!(Number(seconds) > 0)) throw new Error("--seconds must be above 0.");
    if (!/^\d{1,9}$/.test(seed)) throw new Error("--seed must be a whole number of up to nine digits.");
    return { parser, seconds: Number(seconds), firstSeed: Number(seed), replay };
  });
}

/** Unlike the time of day, it does not run on while a busy machine does other work. */
function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** Ends the process, which is the only way to end a thread that hangs. */
function fuzz({ parser, seconds, firstSeed, replay }: ReturnType<typeof readArguments>): void {
  /** The seed that is running, the inputs so far, and how many of them were refused. */
  const progress = new Float64Array(new SharedArrayBuffer(24)).fill(firstSeed, 0, 1);
  const kinds = new Set<string>();
  let [failures, peakBytes, watchedSeed, seedStartSeconds] = [0, 0, -1, 0];

  const report = ({ seed, message, stack = message }: Failure) => {
    failures++;
    const lines = stack.split("\n").slice(0, SHOWN_STACK_LINES).map((line) => line.slice(0, 300));
    const kind = lines.find((line) => /^\s+at .*src/.test(line)) ?? message.replace(/\d+/g, "").slice(0, 60);
    if (!kinds.has(kind)) console.log(`${parser} --seed ${seed} FAILS: ${lines.join("\n")}\n`);
    kinds.add(kind);
  };
  const end = (lastWords?: string) => {
    const [seed, inputs, refused] = progress;
    if (lastWords !== undefined) report({ seed, message: lastWords });
    console.log(
      `${parser}: ${inputs} inputs (${refused} refused) from seeds ${firstSeed} to ${seed}, ` +
        `in ${Math.round(cpuSeconds())} s and ${Math.round(peakBytes / 2 ** 20)} MiB; ${failures} failed`,
    );
    process.exit(failures > 0 ? 1 : 0);
  };

  const workerData = {
    parser,
    firstSeed,
    lastSeed: replay ? firstSeed : Infinity,
    isVerbose: replay,
    progress,
  };
  new Worker(new URL("worker.ts", FOLDER), { workerData })
    .on("message", (news: Failure | "done") => news === "done" ? end() : report(news))
    .on("error", (error: Error) => end(error.stack ?? error.message))
    .on("exit", () => end("it waits for nothing that will happen"));
  setInterval(() => {
    const now = cpuSeconds();
    peakBytes = Math.max(peakBytes, process.memoryUsage.rss());
    if (peakBytes > MAX_RESIDENT_BYTES) end(`it holds more than ${MAX_RESIDENT_BYTES} bytes`);
    if (progress[0] !== watchedSeed) {
      if (now >= seconds && progress[0] > firstSeed) end();
      [watchedSeed, seedStartSeconds] = [progress[0], now];
    } else if (now - seedStartSeconds > MAX_SEED_SECONDS) end(`it hangs for ${MAX_SEED_SECONDS} s`);
  }, WATCH_MILLIS);
}

const wishes = readArguments();
if (wishes.parser !== "") fuzz(wishes);
else {
  const statuses = PARSERS.map((parser) => {
    return spawnSync(process.execPath, [...process.argv.slice(1), parser], { stdio: "inherit" }).status;
  });
  process.exit(statuses.every((status) => status === 0) ? 0 : 1);
}
