// Runs the tests, each suite on everything that it applies to, and prints one total.

import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { readCommandLine } from "./command_line.ts";

const USAGE = `Usage: deno task test [SUITE | PATH]... [--on TARGET,...] [--filter TEXT]

  SUITE     a folder of tests/; by default all but interop, which needs NATS_CLI and NATS_SERVER
  PATH      a test file or folder, such as tests/compat/auth_test.ts
  --on      deno, bun, node, binary, or reference (the nats-server that NATS_SERVER names);
            by default servers are the binary, and unit tests run on deno and bun
  --filter  only the tests whose names contain the text`;

const BUN = "./node_modules/.bin/bun";
const NATTERS = ["deno", "bun", "node", "binary"];
/** Tests wait on conditions and give up by themselves. This only ends one that is stuck. */
const BUN_TEST_TIMEOUT_MILLIS = 120_000;

interface Suite {
  /** Whether a target is the server that the tests start, or the engine that they run in. */
  readonly startsServers: boolean;
  readonly targets: readonly string[];
  readonly byDefault: readonly string[];
}

const SUITES = new Map<string, Suite>([
  ["unit", { startsServers: false, targets: ["deno", "bun"], byDefault: ["deno", "bun"] }],
  ["compat", { startsServers: true, targets: [...NATTERS, "reference"], byDefault: ["binary"] }],
  ["e2e", { startsServers: true, targets: NATTERS, byDefault: ["binary"] }],
  ["interop", { startsServers: true, targets: [...NATTERS, "reference"], byDefault: ["binary"] }],
]);
const OTHER_SUITE: Suite = { startsServers: false, targets: ["deno", "bun"], byDefault: ["deno"] };

interface Run {
  readonly name: string;
  readonly target: string;
  readonly startsServers: boolean;
  readonly files: readonly string[];
}

function chooseFiles(choices: readonly string[]): string[] {
  const all = readdirSync("tests", { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith("_test.ts"))
    .map((path) => `tests/${path.replaceAll("\\", "/")}`)
    .sort();
  if (choices.length === 0) return all.filter((file) => !file.startsWith("tests/interop/"));
  return choices.flatMap((choice) => {
    const path = (existsSync(`tests/${choice}`) ? `tests/${choice}` : choice).replace(/^\.\/|\/$/g, "");
    const files = all.filter((file) => file === path || file.startsWith(`${path}/`));
    if (files.length === 0) throw new Error(`There are no tests in ${choice}.`);
    return files;
  });
}

function plan(files: readonly string[], on: readonly string[] | undefined): Run[] {
  const runs = [...Map.groupBy(new Set(files), (file) => file.split("/")[1])].flatMap(([name, files]) => {
    const { startsServers, targets, byDefault } = SUITES.get(name) ?? OTHER_SUITE;
    const chosen = on?.filter((target) => targets.includes(target)) ?? byDefault;
    return chosen.map((target) => ({ name, target, startsServers, files }));
  });
  const unused = on?.find((wanted) => !runs.some(({ target }) => target === wanted));
  if (unused !== undefined) throw new Error(`None of these tests run on "${unused}".`);
  return runs;
}

function commandFor({ target, startsServers, files }: Run, filter: string | undefined): string[] {
  const paths = files.map((file) => `./${file}`);
  if (target === "bun" && !startsServers) {
    const narrow = filter === undefined ? [] : ["--pass-with-no-tests", "-t", RegExp.escape(filter)];
    return [BUN, "test", `--timeout=${BUN_TEST_TIMEOUT_MILLIS}`, ...narrow, ...paths];
  }
  const narrow = filter === undefined ? [] : [`--filter=${filter}`];
  return [process.execPath, "test", "-A", "--no-check", "--parallel", ...narrow, ...paths];
}

/** Prints one line, after the runner's whole output if anything failed. */
function execute(run: Run, filter: string | undefined): { passed: number; failed: number } {
  const [program, ...args] = commandFor(run, filter);
  // Tests of servers spend much of their time waiting.
  const jobs = availableParallelism() * (run.startsServers ? 2 : 1);
  const startMillis = performance.now();
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    env: { DENO_JOBS: `${jobs}`, ...process.env, NO_COLOR: "1", NATTER_TEST_SERVER: run.target },
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  const output = error?.message ?? stdout + stderr;
  const totals = [...output.matchAll(/(\d+) pass(?:ed)?\b[^]{0,60}?(\d+) fail/g)].at(-1);
  const passed = Number(totals?.[1] ?? 0);
  // A runner that crashes counts as a failure, whatever it had printed.
  const failed = Math.max(Number(totals?.[2] ?? 0), status === 0 ? 0 : 1);
  if (failed > 0) console.log(output);
  const seconds = ((performance.now() - startMillis) / 1000).toFixed(1);
  console.log(`${`${run.name} on ${run.target}`.padEnd(22)}${passed} ok, ${failed} not ok (${seconds} s)`);
  return { passed, failed };
}

function build(script: string): void {
  if (spawnSync(process.execPath, ["run", "-A", script], { stdio: "inherit" }).status !== 0) process.exit(1);
}

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const options = { on: { type: "string" }, filter: { type: "string" } } as const;
const { runs, filter } = readCommandLine(
  USAGE,
  { options, allowPositionals: true },
  ({ values, positionals }) => ({
    runs: plan(chooseFiles(positionals), values.on?.split(",")),
    filter: values.filter,
  }),
);
if (runs.some(({ target }) => target === "binary")) build("scripts/compile.ts");
if (runs.some(({ name, target }) => target === "node" || name === "interop")) build("scripts/package.ts");
const results = runs.map((run) => execute(run, filter));
const passed = results.reduce((sum, result) => sum + result.passed, 0);
const failed = results.reduce((sum, result) => sum + result.failed, 0);
console.log(`${passed} passed, ${failed} failed`);
process.exit(failed === 0 && passed > 0 ? 0 : 1);
