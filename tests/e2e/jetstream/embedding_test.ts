import assert from "node:assert/strict";
import { test } from "node:test";
import { Folder, ROOT, run, serverCommand, TARGET } from "../../support/mod.ts";

if (TARGET === "deno" || TARGET === "bun") {
  test("an embedded server with JetStream leaves no timer, file or lock after it stops", async () => {
    using folder = new Folder();
    const program = [...serverCommand().slice(0, -1), `${ROOT}/tests/e2e/jetstream/embedded_program.ts`];
    const { status, stdout, stderr } = await run([...program, folder.path]);
    assert.deepEqual([status, stderr], [0, ""]);
    assert.deepEqual(JSON.parse(stdout), [{ seq: 1, openFiles: [] }, { seq: 2, openFiles: [] }]);
  });
}
