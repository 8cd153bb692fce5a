// Writes the reference's formats, so that its files can be had, and spoilt, without running it.
import { Buffer } from "node:buffer";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { wordsOf } from "../../../src/base/span.ts";
import { HighwayHash } from "../../../src/jetstream/reference/highway_hash.ts";
import { addNumber } from "../../../src/jetstream/reference/varint.ts";

const hashOf = (name, bytes) => Buffer.from(HighwayHash.named(name).of(wordsOf(bytes)));

function numbers(...values) {
  const output = new ByteWriter(0);
  for (const value of values) addNumber(output, value);
  return output.view();
}

function record(key, sequence, subject, payload, isTombstone = false) {
  const head = Buffer.alloc(22);
  const content = Buffer.from(subject + payload);
  head.writeUInt32LE(30 + content.length, 0);
  head.writeBigUInt64LE(BigInt(sequence) | (isTombstone ? 1n << 62n : 0n), 4);
  head.writeBigInt64LE(BigInt(sequence) * 10n, 12);
  head.writeUInt16LE(subject.length, 20);
  return Buffer.concat([head, content, hashOf(key, Buffer.concat([head.subarray(4, 20), content]))]);
}

/** Of the messages 1 to 6, a limit took 1 and 4, which only the index knows, and a client deleted 3. */
export function streamFiles(name = "S", settings = {}) {
  const config = { name, subjects: [name], storage: "file", num_replicas: 1, ...settings };
  const meta = Buffer.from(JSON.stringify({ Created: "2020-01-02T03:04:05.000000006Z", ...config }));
  const messages = (block, ...sequences) =>
    sequences.map((each) => record(`${name}-${block}`, each, name, `m${each}`));
  const second = Buffer.concat([...messages(2, 6), record(`${name}-2`, 3, "", "", true)]);
  const deleted = Buffer.alloc(10 + 8 + 256 + 2);
  deleted.set([22, 2, 1, 0, 0, 0, 2]);
  deleted[18] = 1 << 3 | 1 << 4;
  const index = Buffer.concat([
    numbers(11, 4, 3, 0, 2, 0, 6, 120, 0, 2),
    numbers(1, 0, 2, 0, 5, 0, 2, 0, 0),
    deleted,
    numbers(2, 0, 6, 0, 6, 0, 0, 0, 0, 2),
    second.subarray(-8),
  ]);
  return new Map([
    ["meta.inf", meta],
    ["meta.sum", Buffer.from(hashOf(name, meta).toString("hex"))],
    ["msgs/1.blk", Buffer.concat(messages(1, 1, 2, 3, 4, 5))],
    ["msgs/2.blk", second],
    ["msgs/index.db", Buffer.concat([index, hashOf(name, index)])],
    [
      "obs/C/meta.inf",
      Buffer.from('{"Name":"C","durable_name":"C","ack_policy":"explicit","max_deliver":2}'),
    ],
    ["obs/C/meta.sum", Buffer.alloc(0)],
    // Message 5 is pending for the second time. Message 2, below the floor, ran out of deliveries.
    [
      "obs/C/o.dat",
      Buffer.from([
        ...numbers(22, 2, 2, 4, 4, 5, 1, 2000, 1, 1, 0, 2, 1, 1),
        254,
        ...Array(8).fill(255),
        1,
        2,
      ]),
    ],
  ]);
}

export function tarOf(files, type = "0") {
  const entries = [...files].flatMap(([path, content]) => {
    const header = Buffer.alloc(512);
    header.write(path);
    header.write(content.length.toString(8), 124);
    header.write(" ".repeat(8) + type, 148);
    header.write(header.reduce((sum, byte) => sum + byte).toString(8), 148);
    return [header, content, Buffer.alloc(-content.length & 511)];
  });
  return Buffer.concat([...entries, Buffer.alloc(1024)]);
}
