import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import * as fc from "fast-check";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { Span, wordsOf } from "../../../src/base/span.ts";
import { StreamBuilder } from "../../../src/jetstream/backup/stream_builder.ts";
import { restoreState } from "../../../src/jetstream/consumer/ledger_format.ts";
import { ArchiveReader } from "../../../src/jetstream/reference/archive_reader.ts";
import { HighwayHash } from "../../../src/jetstream/reference/highway_hash.ts";
import { Malformed } from "../../../src/jetstream/reference/malformed.ts";
import * as archive from "../../../src/jetstream/reference/message_archive.ts";
import { decodeProgress } from "../../../src/jetstream/reference/progress.ts";
import { decodeIndex, removedRanges } from "../../../src/jetstream/reference/stream_index.ts";
import { addNumber, addSigned, VarintReader } from "../../../src/jetstream/reference/varint.ts";
import { MemoryStorage } from "../../../src/jetstream/stream/storage.ts";
import { isJsonFault } from "../../../src/jetstream/wire/body.ts";
import { STREAM_CONFIG } from "../../../src/jetstream/wire/stream_config.ts";
import { encodeStream } from "../../support/s2.ts";
import { VirtualClock } from "../../sim/clock.ts";
import { SeededRandom } from "../../sim/random.ts";
import { allMessages } from "../store/rig.ts";
import { streamFiles, tarOf } from "./reference_files.ts";

const SEEDED = { seed: 1, numRuns: 300 };

function read(content, chunkBytes = Infinity) {
  const builder = new StreamBuilder(
    STREAM_CONFIG.zero,
    new MemoryStorage(new SeededRandom(1)),
    new VirtualClock(),
  );
  const reader = new ArchiveReader(builder, 100);
  // A frame for each chunk, so that the content arrives in pieces too.
  for (let at = 0; at < content.length; at += chunkBytes) {
    Array.from(reader.write(encodeStream(content.subarray(at, at + chunkBytes))));
  }
  Array.from(reader.end());
  const consumers = [...builder.consumers.values()].map((snapshot) =>
    restoreState({ snapshot, batches: [] })
  );
  return { messages: allMessages(builder.store), last: builder.store.lastSequence, consumers };
}

function messageArchive({ messages, last, consumers }, name = "C") {
  const output = new ByteWriter(0);
  archive.addOpening(output, { last_seq: last, consumer_count: consumers.length }, 0n);
  for (const state of consumers) archive.addConsumer(output, name, state, 0n);
  for (const { subject, header, payload, ...rest } of messages) {
    archive.addEntry(output, {
      ...rest,
      subject: Span.of(subject),
      header: Span.of(header),
      payload: Span.of(payload),
    });
  }
  archive.addEnd(output);
  return output.view();
}

const TAR = tarOf(streamFiles());
const CONTENT = read(TAR);
const LIST = messageArchive(CONTENT);
const gist = ({ consumers, ...rest }) => ({
  ...rest,
  consumers: consumers.map(({ delivered, ackFloor, pending, exhausted }) => ({
    positions: [delivered.consumer, delivered.stream, ackFloor.consumer, ackFloor.stream],
    pending: [...pending.values()].map((
      each,
    ) => [each.sequence, each.consumerSequence, each.deliveries, each.sinceMillis]),
    exhausted: [...exhausted],
  })),
});

const mutationsOf = (bytes) =>
  fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.constantFrom(0, 1, 0x30, 0x7f, 0x80, 0xff)), {
    minLength: 1,
    maxLength: 12,
  })
    .map((changes) => changes.reduce((mutant, [at, byte]) => mutant.with(at, byte), new Uint8Array(bytes)));

/** Any other error would be a reader running off its data. */
function acceptsOrRefuses(step) {
  try {
    step();
  } catch (error) {
    if (!(error instanceof Malformed || isJsonFault(error) || /does not come after/.test(error.message))) {
      throw error;
    }
  }
}

test("HighwayHash gives its published values", () => {
  const counting = (length) => Uint8Array.from({ length }, (_, at) => at);
  const hashOf = (length) =>
    wordsOf(new HighwayHash(counting(32)).of(wordsOf(counting(length)))).getBigUint64(0, true);
  assert.deepEqual([0, 1, 2].map(hashOf), [0x907a56de22c26e53n, 0x7eab43aac7cddd78n, 0xb8d0569ab0b53d62n]);
});

test("numbers survive their encoding", async () => {
  const signed = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
  await fc.assert(
    fc.property(fc.maxSafeNat(), signed, (count, time) => {
      const output = new ByteWriter(0);
      addNumber(output, count);
      addSigned(output, time);
      const reader = new VarintReader(output.view());
      assert.deepEqual([reader.number(), reader.signed(), reader.at], [count, time, output.length]);
    }),
    SEEDED,
  );
});

test("both kinds of archive give the same stream, in chunks of any size", () => {
  const expected = {
    messages: [2, 5, 6].map((sequence) => ({
      sequence,
      timeNanos: BigInt(sequence) * 10n,
      subject: "S",
      header: "",
      payload: `m${sequence}`,
    })),
    last: 6,
    consumers: [{ positions: [4, 5, 2, 4], pending: [[5, 3, 2, 1_000_000]], exhausted: [2] }],
  };
  for (const content of [TAR, LIST]) {
    for (const size of [1, 7, 512, Infinity]) assert.deepEqual(gist(read(content, size)), expected);
  }
});

test("an archive that is cut off anywhere is refused", () => {
  for (const [content, step] of [[TAR, 64], [LIST, 1]]) {
    for (let length = 0; length < content.length; length += step) {
      assert.throws(() => read(content.subarray(0, length)), /cut off/);
    }
  }
});

test("paths that escape, links and strange files are refused", () => {
  for (const path of ["../x", "/etc/x", "obs/../meta.inf", "obs\\x"]) {
    assert.throws(() => read(tarOf([...streamFiles(), [path, Buffer.alloc(1)]])), /leads out of the archive/);
  }
  assert.throws(() => read(tarOf(streamFiles(), "2")), /neither a file nor a directory/);
  assert.throws(() => read(tarOf([...streamFiles(), ["notes", Buffer.alloc(1)]])), /has no place/);
  assert.throws(
    () => read(tarOf([...streamFiles(), ["errors.txt", Buffer.from("disk")]])),
    /failed when it was made: "disk"/,
  );
  assert.throws(
    () => read(tarOf([...streamFiles()].filter(([path]) => path !== "msgs/1.blk"))),
    /lacks 2 of the messages/,
  );
  assert.throws(() => read(messageArchive(CONTENT, "../C")), /cannot be that consumer's name/);
});

test("messages that no stream could hold are refused", () => {
  const withMessage = (changes) => () =>
    read(
      messageArchive({ ...CONTENT, messages: [CONTENT.messages[0], { ...CONTENT.messages[1], ...changes }] }),
    );
  assert.throws(withMessage({ subject: "a\r\nb" }), /has the subject "a\\r\\nb"/);
  assert.throws(withMessage({ payload: "x".repeat(101) }), /the limit is 100/);
  assert.throws(withMessage({ sequence: 2 }), /does not come after 2/);
  assert.throws(() => read(Buffer.concat([LIST, LIST])), /goes on after its end/);
});

test("a flipped bit in a block or the index is refused", () => {
  for (const path of ["meta.inf", "msgs/1.blk", "msgs/index.db"]) {
    const bytes = streamFiles().get(path);
    for (let at = 0; at < bytes.length; at += 3) {
      assert.throws(
        () => read(tarOf(streamFiles().set(path, bytes.with(at, bytes[at] ^ 4)))),
        `${path} at ${at}`,
      );
    }
  }
});

test("mutated input is read or refused, and nothing worse", async () => {
  const files = streamFiles();
  for (
    const [bytes, parse] of [
      [TAR, read],
      [LIST, read],
      [files.get("obs/C/o.dat"), decodeProgress],
      [
        files.get("msgs/index.db").subarray(0, -8),
        (bytes) => [decodeIndex(bytes)].map((index) => index && [...removedRanges(index)]),
      ],
    ]
  ) {
    await fc.assert(
      fc.property(mutationsOf(bytes), (mutant) => acceptsOrRefuses(() => parse(mutant))),
      SEEDED,
    );
  }
});
