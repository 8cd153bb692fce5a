import assert from "node:assert/strict";
import { test } from "node:test";
import { Folder, run, serverCommand, startServer, until } from "../../support/mod.ts";
import { open, STREAM } from "./support.ts";

/** Runs a command with a small file system at `store/` that only it can see. */
const ON_SMALL_DISK = [
  ..."unshare --user --map-root-user --mount sh -c".split(" "),
  'mkdir -p store && mount -t tmpfs -o size=12m tmpfs store && exec "$@"',
  "sh",
];

async function whyNot(): Promise<string | false> {
  using folder = new Folder();
  const { status, stderr } = await run([...ON_SMALL_DISK, "true"], { cwd: folder.path });
  return status !== 0 && `no private tmpfs can be mounted here: ${stderr.trim() || status}`;
}

test("a full disk refuses publishes, and a purge makes room", { skip: await whyNot() }, async () => {
  await using server = await startServer({
    command: [...ON_SMALL_DISK, ...serverCommand()],
    config: "jetstream { store_dir: store, max_file_store: 1GB }",
  });
  await using session = await open(server);
  const { js, jsm } = session;
  const body = "x".repeat(100_000);
  await jsm.streams.add(STREAM);
  await jsm.consumers.add("S", { durable_name: "C", ack_policy: "explicit" });
  let stored = 0;
  await assert.rejects(async () => {
    while (stored < 200) stored = (await js.publish("s.a", body)).seq;
  }, /no space left/i);
  assert.equal((await jsm.streams.info("S")).state.messages, stored);
  assert.equal((await jsm.consumers.info("S", "C")).num_pending, stored);
  assert.equal((await jsm.streams.getMessage("S", { seq: stored }))!.data.length, body.length);
  await jsm.streams.purge("S");
  assert.equal((await until(() => js.publish("s.a", body).catch(() => undefined))).seq, stored + 1);
});
