import { Buffer } from "node:buffer";
import { wordsOf } from "../../src/base/span.ts";
import { HighwayHash } from "../../src/jetstream/reference/highway_hash.ts";
import { streamFiles } from "../unit/migration/reference_files.ts";
import type { Files } from "./files.ts";
import type { Trial } from "./trial.ts";

const HASH_BYTES = 8;
const RECORD_BYTES = 33;

const hashOf = (key: string, bytes: Uint8Array) => Buffer.from(HighwayHash.named(key).of(wordsOf(bytes)));

/** The files of a stream of nats-server's, with one changed, and mostly with its hashes mended. */
export function changedStreamFiles(trial: Trial): Files {
  const files = streamFiles("S", { max_msgs: 9, max_age: 0, duplicate_window: 1e9, first_seq: 0 });
  const [path, sample] = trial.pick([...files].filter(([name]) => !name.endsWith(".sum")));
  if (trial.chance(0.15)) return files.set(path, trial.bytes(sample));
  if (path.endsWith(".inf")) {
    files.set(path, Buffer.from(trial.json(JSON.parse(sample))));
    return files.set("meta.sum", Buffer.from(hashOf("S", files.get("meta.inf")).toString("hex")));
  }
  if (path.endsWith(".db")) {
    const index = trial.bytes(sample.subarray(0, -HASH_BYTES));
    return files.set(path, Buffer.concat([index, hashOf("S", index)]));
  }
  if (!path.endsWith(".blk")) return files.set(path, trial.bytes(sample));
  const record = sample.subarray(RECORD_BYTES * trial.below(sample.length / RECORD_BYTES | 0));
  record.set(trial.overwrite(record.subarray(0, RECORD_BYTES - HASH_BYTES)));
  const hashed = Buffer.concat([record.subarray(4, 20), record.subarray(22, RECORD_BYTES - HASH_BYTES)]);
  record.set(hashOf(`S-${/\d+/.exec(path)}`, hashed), RECORD_BYTES - HASH_BYTES);
  return files;
}
