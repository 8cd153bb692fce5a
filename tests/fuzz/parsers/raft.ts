// The frames that Raft hosts send each other, and the write-ahead log.
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { encodeText } from "../../../src/base/text.ts";
import { addName, addSizedBytes, readName } from "../../../src/raft/entry_format.ts";
import { FIXED_HEAD_BYTES, readFrame, setHead } from "../../../src/raft/host/frame.ts";
import { addMessage, readMessage } from "../../../src/raft/host/wire.ts";
import { WalFolder } from "../../../src/raft/wal/folder.ts";
import { addEntriesRecord, addRemovalRecord, addStoredGroup } from "../../../src/raft/wal/records.ts";
import { recover } from "../../../src/raft/wal/recovery.ts";
import { beginFrame, PLAIN } from "../../../src/raft/wal/segment.ts";
import { NewerFormat } from "../../../src/store/disk/file_header.ts";
import { CorruptBlock } from "../../../src/transport/s2/decode.ts";
import { encodeBlock } from "../../../src/transport/s2/encode.ts";
import { VirtualClock } from "../../sim/clock.ts";
import { SimulatedDisk } from "../../sim/disk.ts";
import { filesOn, putFiles, reframed } from "../files.ts";
import type { Trial } from "../trial.ts";

const GROUP = encodeText("group");
const members = { voters: ["A", "B"], learners: ["C"] };
const entries = [{ term: 2, data: encodeText("data") }, { term: 2 }, { term: 3, members }];
const position = { index: 4, term: 2, members };
/** It has the fields of every kind of message. */
const FIELDS = {
  ...{
    term: 3,
    epoch: 1,
    index: 5,
    indexTerm: 2,
    previousIndex: 4,
    previousTerm: 2,
    lastIndex: 5,
    lastTerm: 2,
  },
  ...{ commitIndex: 4, sharedIndex: 3, repairId: 0, transfer: 1, number: 2, count: 2, bytes: GROUP },
  ...{ entries, position },
};
const KINDS = ["append", "appendReply", "vote", "voteReply", "takeOver", "snapshotPart", "snapshotAck"];

function frame(trial: Trial): Uint8Array {
  const [writer, body] = [new ByteWriter(0), new ByteWriter(0)];
  const isCompressed = trial.chance(0.3);
  writer.extend(FIXED_HEAD_BYTES);
  setHead(writer, { isCompressed, boot: 1, start: 0, end: 9, seenBoot: 1, seenEnd: 0 });
  addName(writer, "A");
  for (const type of trial.some(KINDS, 0.3)) addMessage(body, GROUP, { type, ...FIELDS });
  if (isCompressed) addSizedBytes(writer, encodeBlock(body.view()));
  else writer.addBytes(body.view());
  return trial.bytes(writer.view());
}

function readAll(bytes: Uint8Array): void {
  for (const { messages } = readFrame(bytes); !messages.isDone; readMessage(messages)) readName(messages);
}

function folderOn(disk: SimulatedDisk, clock = new VirtualClock()): WalFolder {
  const files = disk.mount(clock);
  files.makeDirectory("/raft");
  return new WalFolder({ files, clock, random: disk.random }, "/raft");
}

async function writeLog(folder: WalFolder): Promise<void> {
  const stored = {
    promises: { term: 3, votedFor: "A" },
    checkpoint: { ...position, machineIndex: 4 },
    entries,
  };
  const records = [
    (writer) => addStoredGroup(writer, GROUP, stored),
    (writer) => addEntriesRecord(writer, GROUP, 6, entries),
    (writer) => addRemovalRecord(writer, encodeText("other")),
  ];
  for (const number of [1, 2]) {
    const segment = await folder.create(number, 1024);
    for (const addRecord of records) {
      const writer = beginFrame(new ByteWriter(0));
      addRecord(writer);
      writer.addByte(PLAIN);
      segment.write(writer, 0, segment.position);
    }
    if (number === 1) segment.end();
  }
  await folder.startAt(1);
}

const [disk, clock] = [new SimulatedDisk(1), new VirtualClock()];
await clock.until(writeLog(folderOn(disk, clock)));
const LOG = filesOn(disk);

export default function (trial: Trial): void {
  for (let count = 0; count < 10; count++) {
    trial.give(frame(trial), readAll, RangeError, CorruptBlock);
    const [path, bytes] = trial.pick([...LOG]);
    const read = (changed: Uint8Array) => {
      const disk = new SimulatedDisk(1);
      putFiles(disk, new Map(LOG).set(path, changed));
      if (recover(folderOn(disk), undefined).damage !== undefined) trial.refused++;
    };
    trial.give(
      trial.chance(0.3) ? trial.bytes(bytes) : reframed(trial, bytes),
      read,
      NewerFormat,
      RangeError,
      Error,
    );
  }
}
