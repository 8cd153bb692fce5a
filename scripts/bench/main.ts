// The benchmark's entry point. It hands over to Bun, whose sockets cost the load generator far less CPU.

import { spawn } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

const bench = spawn(path("../../node_modules/.bin/bun"), [path("run.ts"), ...process.argv.slice(2)], {
  // A task starts in the project's root, but the paths in its arguments mean the folder it was typed in.
  cwd: process.env.INIT_CWD,
  stdio: "inherit",
});
for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => bench.kill(signal));
bench.on("exit", (status) => process.exit(status ?? 1));
