// Writes dist/natter: the server and Bun's engine in one executable.

import { spawnSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";

const { status, error } = spawnSync("./node_modules/.bin/bun", [
  "build",
  "main.ts",
  "--compile",
  "--minify-syntax",
  "--minify-whitespace",
  "--bytecode",
  // The folder that the server is started in must not be able to configure the engine or run code in it.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
  "--outfile=dist/natter",
], { cwd: fileURLToPath(new URL("..", import.meta.url)), stdio: "inherit" });

if (error !== undefined) throw error;
process.exit(status ?? 1);
