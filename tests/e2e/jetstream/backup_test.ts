import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import {
  api,
  ask,
  backUp,
  pull,
  request,
  restore,
  restoredContentOf,
} from "../../compat/jetstream/backups.ts";
import { HOUR, Inbox } from "../../compat/jetstream/session.ts";
import { connectTo, sharedServer, startCluster, until } from "../../support/mod.ts";

const ACCOUNTS = `accounts {
  BIG { jetstream: on, users: [
    { user: big, password: p }
    { user: bound, password: p, permissions { publish: "$JS.>", subscribe: "_INBOX.>" } }
  ] }
  SMALL { jetstream { max_file: 200000, max_consumers: 1 }, users: [{ user: small, password: p }] }
}, no_auth_user: big`;
const server = await sharedServer({ config: `jetstream { store_dir: store }\n${ACCOUNTS}` });
const folders = () => readdirSync(server.folder.file("store/natter/streams"));
const noise = (seed) => createHash("shake256", { outputLength: 10_000 }).update(`${seed}`).digest();

async function addStream(nc, name, config = {}) {
  await api(nc, `STREAM.CREATE.${name}`, { name, subjects: [`${name}.*`], ...config });
  await Promise.all(Array.from({ length: 100 }, (_, at) => request(nc, `${name}.${at}`, noise(at))));
}

const addConsumer = (nc, stream_name, durable_name) =>
  api(nc, `CONSUMER.CREATE.${stream_name}.${durable_name}`, {
    stream_name,
    config: { durable_name, ack_policy: "explicit", ack_wait: HOUR },
  });

async function backupOfGone(nc, name, ...consumers) {
  await addStream(nc, name);
  for (const consumer of consumers) await addConsumer(nc, name, consumer);
  const backup = await backUp(nc, name);
  await api(nc, `STREAM.DELETE.${name}`);
  return backup;
}

test("a cut-off or damaged archive is refused and leaves nothing behind", async () => {
  await using nc = await connectTo(server);
  const backup = await backupOfGone(nc, "CUT");
  const [before, { storage }] = [folders(), await api(nc, "INFO")];
  const { archive } = backup;
  for (
    const [bad, reason] of [
      [archive.subarray(0, -1), /cut off/],
      [archive.subarray(0, 0), /cut off/],
      [archive.with(500_000, ~archive[500_000]), /checksum/],
      [noise(0), /S2/],
    ]
  ) {
    const { error } = await restore(nc, { ...backup, archive: bad });
    assert.equal(error.err_code, 10062);
    assert.match(error.description, reason);
    assert.deepEqual([folders(), (await api(nc, "INFO")).storage], [before, storage]);
    assert.equal((await ask(nc, "STREAM.INFO.CUT")).error.err_code, 10059);
  }
});

test("a restore is held to the account's limits", async () => {
  await using nc = await connectTo(server);
  await using small = await connectTo(server, { user: "small", pass: "p" });
  assert.equal((await restore(small, await backupOfGone(nc, "LARGE"))).error.err_code, 10047);
  assert.equal((await restore(small, await backupOfGone(nc, "BUSY", "A", "B"))).error.err_code, 10026);
  assert.equal((await api(small, "INFO")).storage, 0);
});

test("neither job sends where its user may not", async () => {
  await using nc = await connectTo(server);
  await api(nc, "STREAM.CREATE.PUSH", { name: "PUSH" });
  await api(nc, "CONSUMER.CREATE.PUSH.C", {
    stream_name: "PUSH",
    config: { durable_name: "C", deliver_subject: "private" },
  });
  const backup = await backUp(nc, "PUSH");
  await using bound = await connectTo(server, { user: "bound", pass: "p" });
  assert.equal(
    (await ask(bound, "STREAM.SNAPSHOT.PUSH", { deliver_subject: "private" })).error.err_code,
    10015,
  );
  await api(nc, "STREAM.DELETE.PUSH");
  assert.match((await restore(bound, backup)).error.description, /may neither publish nor subscribe/);
});

test("a stream that is made during a restore wins", async () => {
  await using nc = await connectTo(server);
  const { config, archive } = await backupOfGone(nc, "RACE");
  const { deliver_subject } = await api(nc, "STREAM.RESTORE.RACE", { config });
  await request(nc, deliver_subject, archive);
  await api(nc, "STREAM.CREATE.RACE", { name: "RACE" });
  assert.equal((await request(nc, deliver_subject)).json().error.err_code, 10130);
  assert.equal((await api(nc, "STREAM.INFO.RACE")).state.messages, 0);
});

test("a backup waits for its receiver, and ends with an error if the stream goes", async () => {
  await using nc = await connectTo(server);
  await addStream(nc, "SLOW");
  const inbox = new Inbox(nc, "chunks");
  await api(nc, "STREAM.SNAPSHOT.SLOW", {
    deliver_subject: "chunks",
    chunk_size: 50_000,
    window_size: 100_000,
  });
  const window = await inbox.take(2);
  await api(nc, "STREAM.DELETE.SLOW");
  assert.deepEqual(inbox.messages, []);
  let [message] = window;
  for (; message.data.length > 0; message = await inbox.next()) message.respond();
  assert.equal(message.headers.code, 500);
});

test("a key that is overwritten during a backup is in it", async () => {
  await using nc = await connectTo(server);
  await addStream(nc, "KEYS", { max_msgs_per_subject: 1 });
  let written;
  const backup = await backUp(
    nc,
    "KEYS",
    { window_size: 1024 },
    () => written ??= request(nc, "KEYS.99", "new"),
  );
  await api(nc, "STREAM.DELETE.KEYS");
  assert.equal((await restore(nc, backup)).state.messages, 100);
  assert.equal((await api(nc, "STREAM.MSG.GET.KEYS", { last_by_subj: "KEYS.99" })).message.data, btoa("new"));
});

test("a restore that the server does not live to finish is cleared away", async () => {
  await using nc = await connectTo(server);
  const { config, archive } = await backupOfGone(nc, "KILLED");
  const before = folders();
  await request(nc, (await api(nc, "STREAM.RESTORE.KILLED", { config })).deliver_subject, archive);
  assert.equal(folders().length, before.length + 1);
  await server.kill();
  await server.restart();
  assert.deepEqual(folders(), before);
});

test("an encrypted cluster backs up and restores a replicated stream through any server", async () => {
  await using cluster = await startCluster({ size: 3, jetstream: "key: k" });
  const leaderOf = async (nc) => (await api(nc, "STREAM.INFO.R")).cluster.leader;
  const connectBeside = (name) => connectTo(cluster.running.find((member) => member.name !== name));
  await using first = await connectBeside("");
  await addStream(first, "R", { num_replicas: 3 });
  await addConsumer(first, "R", "C");
  await pull(first, "R", "C");
  await request(first, (await pull(first, "R", "C")).reply, "+ACK");
  const expected = await restoredContentOf(first, "R");
  await using nc = await connectBeside(await leaderOf(first));
  const backup = await backUp(nc, "R");
  await api(nc, "STREAM.DELETE.R");
  assert.equal((await restore(nc, backup)).error, undefined);
  await until(async () => {
    const { replicas = [] } = (await ask(nc, "STREAM.INFO.R")).cluster ?? {};
    return replicas.filter(({ current }) => current).length === 2;
  }, "the replicas to catch up");
  const leader = await leaderOf(nc);
  await using survivor = await connectBeside(leader);
  await cluster.named(leader).stop();
  await until(
    async () => ![undefined, leader].includes((await ask(survivor, "STREAM.INFO.R")).cluster?.leader),
    "a new leader",
  );
  assert.deepEqual(await restoredContentOf(survivor, "R"), expected);
  await Promise.all(cluster.running.map((member) => member.kill()));
  for (const { folder } of cluster.servers) {
    const files = readdirSync(folder.path, { recursive: true, withFileTypes: true }).filter((entry) =>
      entry.isFile()
    );
    assert.ok(files.some(({ parentPath }) => parentPath.endsWith("raft")));
    for (const { parentPath, name } of files) {
      const bytes = readFileSync(join(parentPath, name));
      assert.ok(!bytes.includes(noise(0).subarray(0, 32)) && !bytes.includes("ack_wait"), name);
    }
  }
});
