// The client's half of backup and restore, in simulated time.

import assert from "node:assert/strict";
import type { Session } from "./session.ts";

const CHUNK_BYTES = 1024;

/** The server imports this on demand, and how long that takes must not show. */
const hold = () => import("../../../src/jetstream/backup/handlers.ts");

export async function backUp(session: Session, name = "S") {
  const { client, world: { clock } } = session;
  const deliver_subject = `${client.newInbox()}.backup`;
  const chunks: string[] = [];
  const end = Promise.withResolvers<number>();
  const cancel = client.subscribe(deliver_subject, ({ status, body, reply }) => {
    if (body === "") return end.resolve(status);
    chunks.push(body);
    client.publish(reply);
  });
  clock.holds.add(hold);
  const { config } = await session.call(`STREAM.SNAPSHOT.${name}`, {
    deliver_subject,
    chunk_size: CHUNK_BYTES,
  });
  assert.equal(await end.promise, 204);
  clock.holds.delete(hold);
  cancel();
  return { config, chunks };
}

/** Returns the last step, which resolves to the server's verdict. */
export async function upload(session: Session, { config, chunks }) {
  const { client, world: { clock } } = session;
  clock.holds.add(hold);
  const { deliver_subject } = await session.call(`STREAM.RESTORE.${config.name}`, { config });
  clock.holds.delete(hold);
  for (const chunk of chunks) assert.equal((await client.request(deliver_subject, chunk)).body, "");
  return async () => JSON.parse((await client.request(deliver_subject)).body);
}

export async function restore(session: Session, backup): Promise<void> {
  const finish = await upload(session, backup);
  assert.equal((await finish()).error, undefined);
}
