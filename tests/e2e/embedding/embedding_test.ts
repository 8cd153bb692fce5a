import assert from "node:assert/strict";
import { test } from "node:test";
import { Folder, ROOT, run, serverCommand, TARGET } from "../../support/mod.ts";
import { SCENES } from "./scenes.js";

// The binary embeds nothing, so its engine stands in for it.
const engine = serverCommand(TARGET === "binary" ? "bun" : TARGET).slice(0, -1);

for (const name of Object.keys(SCENES)) {
  test(`embedded: ${name}`, async () => {
    using folder = new Folder();
    // The program must end by itself, having printed nothing.
    const outcome = await run([...engine, `${ROOT}tests/e2e/embedding/program.js`, name], {
      cwd: folder.path,
      env: { TMPDIR: folder.path },
    });
    assert.deepEqual(outcome, { status: 0, stdout: "done\n", stderr: "" });
  });
}
