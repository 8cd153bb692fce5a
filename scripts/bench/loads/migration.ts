import { Buffer } from "node:buffer";
import { randomFillSync } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { wordsOf } from "../../../src/base/span.ts";
import { HASH_BYTES, HighwayHash } from "../../../src/jetstream/reference/highway_hash.ts";
import { newInbox } from "../generator/plans.ts";
import type { ScaleLoad } from "../load.ts";
import type { Trial } from "../trial.ts";
import { FILE_STREAM, Stream } from "./stream.ts";

const PAYLOAD_BYTES = 1000;
const MESSAGES_PER_BLOCK = 7500;
/** A record's length, sequence, time and length of subject. */
const HEAD_BYTES = 22;
const FIRST_NANOS = 1_700_000_000_000_000_000n;

/** Starts on a store in nats-server's format, whose payloads do not compress, and then backs its stream up. */
export function importAndBackUp(messages: number): ScaleLoad["run"] {
  return async (trial) => {
    const count = trial.scaled(messages);
    await trial.stop("SIGTERM");
    writeReferenceStream(trial.folderOf(0), count);
    await trial.restart("SIGTERM");
    await (await Stream.open(trial, FILE_STREAM)).awaitMessages(count);
    const readyMillis = performance.now() - trial.servers[0].spawnedAtMillis;
    const startMegabytes = trial.servers[0].peakMegabytes();
    await trial.restart("SIGTERM");
    const startedMillis = performance.now();
    const bytes = await backUp(trial);
    if (bytes < count * PAYLOAD_BYTES) throw new Error(`the backup has only ${bytes} bytes`);
    return {
      "ready on nats-server's files, ms": readyMillis,
      "peak memory in that start, MB": startMegabytes,
      "backup, MB/s": bytes / 1000 / (performance.now() - startedMillis),
      "peak memory in the backup, MB": trial.servers[0].peakMegabytes(),
    };
  };
}

/** Resolves to the size of the archive. */
async function backUp(trial: Trial): Promise<number> {
  const receiver = await trial.connect();
  const ended = Promise.withResolvers<number>();
  const inbox = newInbox();
  let bytes = 0;
  receiver.onMessage = (message) => {
    if (message.end === message.payloadAt) return ended.resolve(bytes);
    bytes += message.end - message.payloadAt;
    const reply = Buffer.from(message.bytes.subarray(message.replyAt, message.sizesAt)).toString();
    // The reference asks for no answer to its last chunk.
    if (reply.startsWith("$JS.")) receiver.sendText(`PUB ${reply} 0\r\n\r\n`);
  };
  await receiver.subscribe(inbox);
  await (await Stream.open(trial, FILE_STREAM)).call(`STREAM.SNAPSHOT.${FILE_STREAM.name}`, {
    deliver_subject: inbox,
  });
  return await ended.promise;
}

function writeReferenceStream(storePath: string, count: number): void {
  const { name, prefix } = FILE_STREAM;
  const folder = join(storePath, "jetstream", "$G", "streams", name);
  const meta = Buffer.from(
    JSON.stringify({ name, subjects: [`${prefix}.>`], storage: "file", num_replicas: 1 }),
  );
  mkdirSync(join(folder, "msgs"), { recursive: true });
  writeFileSync(join(folder, "meta.inf"), meta);
  writeFileSync(
    join(folder, "meta.sum"),
    Buffer.from(HighwayHash.named(name).of(wordsOf(meta))).toString("hex"),
  );
  for (let block = 1, first = 1; first <= count; block++, first += MESSAGES_PER_BLOCK) {
    const records = blockOf(
      `${name}-${block}`,
      `${prefix}.a`,
      first,
      Math.min(MESSAGES_PER_BLOCK, count - first + 1),
    );
    writeFileSync(join(folder, "msgs", `${block}.blk`), records);
  }
}

function blockOf(name: string, subject: string, first: number, count: number): Uint8Array {
  const hash = HighwayHash.named(name);
  const recordBytes = HEAD_BYTES + subject.length + PAYLOAD_BYTES + HASH_BYTES;
  const block = randomFillSync(Buffer.alloc(count * recordBytes));
  for (let index = 0; index < count; index++) {
    const record = block.subarray(index * recordBytes, (index + 1) * recordBytes);
    record.writeUInt32LE(recordBytes, 0);
    record.writeBigUInt64LE(BigInt(first + index), 4);
    record.writeBigInt64LE(FIRST_NANOS + BigInt(first + index), 12);
    record.writeUInt16LE(subject.length, 20);
    record.write(subject, HEAD_BYTES);
    const hashed = Buffer.concat([record.subarray(4, 20), record.subarray(HEAD_BYTES, -HASH_BYTES)]);
    record.set(hash.of(wordsOf(hashed)), recordBytes - HASH_BYTES);
  }
  return block;
}
