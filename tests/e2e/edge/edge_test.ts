import { Child, reservePort, ROOT, TARGET } from "../../support/mod.ts";
import { BUN, DENO_RUN } from "../../support/target.ts";
import { describeEdge, whenServing } from "./checks.ts";

// Node has no `fetch` handler of its own, and the binary embeds nothing.
const platform = TARGET === "deno" ? "deno" : "bun";
const engine = platform === "deno" ? [...DENO_RUN, "-NE"] : [BUN];

async function launch(program, env) {
  const port = await reservePort();
  return await whenServing(
    new Child([...engine, program], { cwd: ROOT, env: { ...env, PORT: `${port}` } }),
    port,
  );
}

describeEdge(platform, {
  example: (env) => launch(`examples/edge/${platform}.ts`, env),
  program: (env) => launch("tests/e2e/edge/program.js", env),
});
