import assert from "node:assert/strict";
import { test } from "node:test";
import { ROOT, run, serverCommand, TARGET } from "../support/mod.ts";

if (TARGET === "deno" || TARGET === "bun") {
  test("startServer runs separate, silent servers inside a program, which can then end", async () => {
    const engine = serverCommand().slice(0, -1);
    const { status, stdout, stderr } = await run([...engine, `${ROOT}/tests/e2e/embedded_program.ts`]);
    assert.deepEqual([status, stderr], [0, ""]);
    const { reply, elsewhere, samePort, misspelt } = JSON.parse(stdout);
    assert.equal(reply, "hello");
    assert.match(elsewhere, /no responders/);
    assert.match(samePort, /address already in use/);
    assert.match(misspelt, /max_paylod.*max_payload/);
  });
}
