// A frame's body is a series of messages, each after its group, its kind, its term and a byte of flags.
import type { ByteReader } from "../../base/byte_reader.ts";
import type { ByteWriter } from "../../base/byte_writer.ts";
import type { Position } from "../core/log.ts";
import type { Message } from "../core/messages.ts";
import {
  addEntries,
  addPosition,
  addSizedBytes,
  hasFlag,
  packFlags,
  readEntries,
  readPosition,
  readSizedBytes,
} from "../entry_format.ts";

/**
 * A transfer is parts that are numbered from 0, and acknowledged each. Part 0 is an offer, and its
 * acknowledgement says what the replica holds. The last has the position. The rest have chunks.
 */
export interface SnapshotPart {
  readonly type: "snapshotPart";
  readonly term: number;
  readonly transfer: number;
  readonly number: number;
  readonly bytes: Uint8Array;
  readonly position: Position | undefined;
}

export interface SnapshotAck {
  readonly type: "snapshotAck";
  readonly term: number;
  readonly transfer: number;
  /** How many parts it has dealt with, or -1 if it has given up. */
  readonly count: number;
  readonly bytes: Uint8Array;
}

export type WireMessage = Message | SnapshotPart | SnapshotAck;

const KINDS: ReadonlyArray<WireMessage["type"]> = [
  "append",
  "appendReply",
  "vote",
  "voteReply",
  "takeOver",
  "nudge",
  "resign",
  "snapshotPart",
  "snapshotAck",
];

export function addMessage(writer: ByteWriter, group: Uint8Array, message: WireMessage): void {
  addSizedBytes(writer, group);
  writer.addByte(KINDS.indexOf(message.type));
  writer.addFloat(message.term);
  switch (message.type) {
    case "append":
      writer.addByte(packFlags(message.wantsReply, message.isQuiet));
      writer.addFloat(message.epoch);
      writer.addFloat(message.previousIndex);
      writer.addFloat(message.previousTerm);
      writer.addFloat(message.commitIndex);
      writer.addFloat(message.sharedIndex);
      writer.addFloat(message.repairId);
      return addEntries(writer, message.entries);
    case "appendReply":
      writer.addByte(packFlags(message.isAccepted, message.needsSnapshot, message.mayLead, message.isQuiet));
      writer.addFloat(message.epoch);
      writer.addFloat(message.index);
      writer.addFloat(message.indexTerm);
      return writer.addFloat(message.repairId);
    case "vote":
      writer.addByte(packFlags(message.isPreVote, message.isHandOver, message.isSound));
      writer.addFloat(message.lastIndex);
      writer.addFloat(message.lastTerm);
      return writer.addFloat(message.commitIndex);
    case "voteReply":
      return writer.addByte(packFlags(message.isPreVote, message.isGranted, message.isSound));
    case "snapshotPart":
      writer.addByte(packFlags(message.position !== undefined));
      writer.addFloat(message.transfer);
      writer.addFloat(message.number);
      addSizedBytes(writer, message.bytes);
      return message.position && addPosition(writer, message.position);
    case "snapshotAck":
      writer.addByte(0);
      writer.addFloat(message.transfer);
      writer.addFloat(message.count);
      return addSizedBytes(writer, message.bytes);
    default:
      writer.addByte(0);
  }
}

/** Reads what follows the group's name. The entries' data are views of the frame. */
export function readMessage(reader: ByteReader): WireMessage {
  const type = KINDS.at(reader.byte());
  const term = reader.float();
  const flags = reader.byte();
  switch (type) {
    case "append":
      return {
        type,
        term,
        epoch: reader.float(),
        previousIndex: reader.float(),
        previousTerm: reader.float(),
        commitIndex: reader.float(),
        sharedIndex: reader.float(),
        repairId: reader.float(),
        wantsReply: hasFlag(flags, 0),
        isQuiet: hasFlag(flags, 1),
        entries: readEntries(reader),
      };
    case "appendReply":
      return {
        type,
        term,
        epoch: reader.float(),
        isAccepted: hasFlag(flags, 0),
        index: reader.float(),
        indexTerm: reader.float(),
        repairId: reader.float(),
        needsSnapshot: hasFlag(flags, 1),
        mayLead: hasFlag(flags, 2),
        isQuiet: hasFlag(flags, 3),
      };
    case "vote":
      return {
        type,
        term,
        isPreVote: hasFlag(flags, 0),
        isHandOver: hasFlag(flags, 1),
        isSound: hasFlag(flags, 2),
        lastIndex: reader.float(),
        lastTerm: reader.float(),
        commitIndex: reader.float(),
      };
    case "voteReply":
      return {
        type,
        term,
        isPreVote: hasFlag(flags, 0),
        isGranted: hasFlag(flags, 1),
        isSound: hasFlag(flags, 2),
      };
    case "snapshotPart":
      return {
        type,
        term,
        transfer: reader.float(),
        number: reader.float(),
        bytes: new Uint8Array(readSizedBytes(reader)),
        position: hasFlag(flags, 0) ? readPosition(reader) : undefined,
      };
    case "snapshotAck":
      return {
        type,
        term,
        transfer: reader.float(),
        count: reader.float(),
        bytes: new Uint8Array(readSizedBytes(reader)),
      };
    case undefined:
      throw new RangeError("unknown kind of message");
    default:
      return { type, term };
  }
}
