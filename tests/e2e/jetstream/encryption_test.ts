import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { api, contentOf, request } from "../../compat/jetstream/backups.ts";
import { connectTo, startServer } from "../../support/mod.ts";

const SECRET = "confidential";
const setupOf = (settings) => ({ config: `jetstream { store_dir: store, ${settings} }` });

function storedFiles({ folder }) {
  const entries = readdirSync(folder.file("store"), { recursive: true, withFileTypes: true });
  const paths = entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) =>
    join(parentPath, name)
  );
  return new Map(paths.map((path) => [path, readFileSync(path, "latin1")]));
}

test("a store is encrypted, refuses a wrong key, and takes a new key and cipher", async () => {
  await using server = await startServer(setupOf(""));
  const leaks = () => [...storedFiles(server).values()].some((bytes) => bytes.includes(SECRET));
  async function publish() {
    await using nc = await connectTo(server);
    await api(nc, "STREAM.CREATE.S", { name: "S", subjects: [SECRET] });
    await request(nc, SECRET, SECRET);
    await api(nc, "CONSUMER.CREATE.S.C", {
      stream_name: "S",
      config: { durable_name: "C", description: SECRET },
    });
    const { messages } = await contentOf(nc, "S");
    await server.kill();
    return messages.length;
  }
  assert.deepEqual([await publish(), leaks()], [1, true]);
  await server.restart(setupOf("key: first-secret, cipher: chacha"));
  assert.deepEqual([await publish(), leaks()], [2, false]);

  const before = storedFiles(server);
  await assert.rejects(server.restart(setupOf("key: wrong-secret")), /jetstream.key is not the key/);
  assert.doesNotMatch(server.log, /-secret/);
  await assert.rejects(server.restart(setupOf("")), /jetstream.key is not set/);
  assert.deepEqual(storedFiles(server), before);

  await server.restart(setupOf("ek: second-secret, prev_ek: first-secret, cipher: AES"));
  assert.doesNotMatch(
    JSON.stringify([await server.report("/varz"), await server.report("/jsz?config=1")]),
    /-secret/,
  );
  assert.deepEqual([await publish(), leaks()], [3, false]);
});
