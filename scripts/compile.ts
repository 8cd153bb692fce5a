// Writes dist/natter for this machine, or dist/TARGET/natter for each target.

import { parseArgs } from "node:util";
import { compile } from "./build/executable.ts";
import { chooseTargets, TARGETS } from "./build/targets.ts";
import { runTask } from "./build/task.ts";

const USAGE = `Usage: deno task compile [--target TARGET,...]

  --target  all, ${Object.keys(TARGETS).join(", ")}`;

runTask(() => {
  const { values } = parseArgs({
    options: { target: { type: "string", multiple: true }, help: { type: "boolean", short: "h" } },
  });
  if (values.help) console.log(USAGE);
  else if (values.target === undefined) compile();
  else for (const target of chooseTargets(values.target)) compile(target);
});
