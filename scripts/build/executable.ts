import { engineFor } from "./engine.ts";
import { executableName, type Target, TARGETS } from "./targets.ts";
import { execute } from "./task.ts";

/** Writes the server and Bun's engine as one file, for this machine if no target is given. Returns its path. */
export function compile(target?: Target): string {
  const path = target === undefined ? "dist/natter" : `dist/${target}/${executableName("natter", target)}`;
  const crossing = target === undefined
    ? []
    : [`--target=bun-${TARGETS[target]}`, `--compile-executable-path=${engineFor(target)}`];
  execute(
    "./node_modules/.bin/bun",
    "build",
    "main.ts",
    "--compile",
    "--minify-syntax",
    "--minify-whitespace",
    "--bytecode",
    // The folder that the server is started in must not be able to configure the engine or run code in it.
    "--no-compile-autoload-dotenv",
    "--no-compile-autoload-bunfig",
    ...crossing,
    `--outfile=${path}`,
  );
  return path;
}
