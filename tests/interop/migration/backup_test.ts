import assert from "node:assert/strict";
import { test } from "node:test";
import { api, restoredContentOf } from "../../compat/jetstream/backups.ts";
import { connectTo, Folder, runCli, startServer, TARGET } from "../../support/mod.ts";
import { programNamedBy } from "../../support/target.ts";
import { fill, STREAMS } from "./content.ts";

const skip = TARGET === "reference";
const config = "jetstream { key: k }";
const startReference = (variable) => startServer({ config, command: [programNamedBy(variable)] });
const nats = (server, ...args) => runCli(server, "--timeout", "30s", ...args);

async function everything(server) {
  await using nc = await connectTo(server);
  assert.deepEqual((await api(nc, "STREAM.NAMES")).streams, STREAMS);
  return await Promise.all(STREAMS.map((name) => restoredContentOf(nc, name)));
}

async function copy(from, to) {
  using folder = new Folder();
  await nats(from, "backup", "account", folder.path, "--force");
  await nats(to, "backup", "restore", "account", folder.path);
}

for (const variable of ["NATS_SERVER", "NATS_SERVER_NEXT"]) {
  test(
    `a backup by ${variable} is restored, and natter's backup of that by the next release`,
    { skip },
    async () => {
      await using origin = await startReference(variable);
      await using natter = await startServer({ config });
      await using next = await startReference("NATS_SERVER_NEXT");
      await using nc = await connectTo(origin);
      await fill(nc);
      const expected = await everything(origin);
      await copy(origin, natter);
      assert.deepEqual(await everything(natter), expected);
      await natter.restart();
      await copy(natter, next);
      assert.deepEqual(await everything(next), expected);
    },
  );
}

test("the CLI finds natter's archive valid", { skip }, async () => {
  await using natter = await startServer({ config });
  await using nc = await connectTo(natter);
  using folder = new Folder();
  await fill(nc);
  await nats(natter, "backup", "stream", "ORDERS", folder.path, "--no-progress");
  assert.match(await nats(natter, "backup", "validate", folder.path), /OK/);
});
