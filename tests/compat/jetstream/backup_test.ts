import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { sharedServer, TARGET } from "../../support/mod.ts";
import { api, ask, backUp, pull, request, restore, restoredContentOf } from "./backups.ts";
import { HOUR, Inbox, Session } from "./session.ts";

const server = await sharedServer({ config: "jetstream {}" });
const noise = (seed) => createHash("shake256", { outputLength: 3000 }).update(`${seed}`).digest();

async function filled(storage) {
  const session = await Session.open(server, storage);
  const { nc, name } = session;
  await api(nc, `STREAM.CREATE.${name}`, { name, storage, subjects: [`${name}.*`] });
  await Promise.all(Array.from({ length: 20 }, (_, at) => request(nc, `${name}.${at % 3}`, noise(at))));
  for (const seq of [1, 7, 20]) await api(nc, `STREAM.MSG.DELETE.${name}`, { seq, no_erase: true });
  const config = { durable_name: "C", ack_policy: "explicit", ack_wait: HOUR };
  await api(nc, `CONSUMER.CREATE.${name}.C`, { stream_name: name, config });
  await pull(nc, name, "C");
  await request(nc, (await pull(nc, name, "C")).reply, "+ACK");
  return session;
}

for (const storage of ["file", "memory"]) {
  // The reference backs up memory streams from 2.15 on.
  const skip = storage === "memory" && TARGET === "reference";
  test(`a ${storage} stream comes back from its backup with its consumers`, { skip }, async () => {
    await using session = await filled(storage);
    const { nc, name } = session;
    const expected = await restoredContentOf(nc, name);
    const sizes = [];
    const backup = await backUp(
      nc,
      name,
      { chunk_size: 2048, window_size: 4096 },
      ({ data }) => sizes.push(data.length),
    );
    assert.equal(Math.max(...sizes), 2048);
    assert.deepEqual([backup.state.messages, backup.state.last_seq], [17, 20]);
    assert.equal((await restore(nc, backup)).error.err_code, 10130);
    await api(nc, `STREAM.DELETE.${name}`);
    assert.equal((await restore(nc, backup, 5000)).state.messages, 17);
    assert.deepEqual(await restoredContentOf(nc, name), expected);
    assert.equal((await request(nc, `${name}.0`)).json().seq, 21);
  });
}

test("consumers can be left out, and both jobs are announced", async () => {
  await using session = await filled("file");
  const { nc, name } = session;
  const kinds = ["SNAPSHOT_CREATE", "SNAPSHOT_COMPLETE", "RESTORE_CREATE", "RESTORE_COMPLETE"];
  const inboxes = kinds.map((kind) => new Inbox(nc, `$JS.EVENT.ADVISORY.STREAM.${kind}.${name}`));
  const backup = await backUp(nc, name, { no_consumers: true });
  await inboxes[1].take(1);
  await api(nc, `STREAM.DELETE.${name}`);
  assert.equal((await restore(nc, backup)).state.consumer_count, 0);
  for (const at of [0, 2, 3]) assert.equal((await inboxes[at].next()).json().stream, name);
});

test("unfit requests are refused", async () => {
  await using session = await filled("file");
  const { nc, name } = session;
  const refusal = async (call, body?) => (await ask(nc, call, body)).error?.err_code;
  assert.equal(await refusal(`STREAM.SNAPSHOT.${name}`), 10003);
  assert.equal(await refusal("STREAM.SNAPSHOT.absent", { deliver_subject: "x" }), 10059);
  assert.equal(await refusal(`STREAM.SNAPSHOT.${name}`, { deliver_subject: "x.*" }), 10015);
  assert.equal(await refusal("STREAM.RESTORE.absent"), 10003);
  assert.equal(await refusal("STREAM.RESTORE.absent", { config: { name: "other" } }), 10056);
});
