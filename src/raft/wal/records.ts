import { ByteReader } from "../../base/byte_reader.ts";
import type { ByteWriter } from "../../base/byte_writer.ts";
import type { Entry, Position } from "../core/log.ts";
import type { Promises } from "../core/state.ts";
import {
  addEntries,
  addName,
  addPosition,
  addSizedBytes,
  hasFlag,
  packFlags,
  readEntries,
  readName,
  readPosition,
} from "../entry_format.ts";

const STATE = 1;
const ENTRIES = 2;
const REMOVAL = 3;

/** Where a group's log starts, because its machine has persisted all before. */
export interface Checkpoint extends Position {
  /** The least that the machine must report to stand for it. It is not told of entries without data. */
  readonly machineIndex: number;
}

export interface StoredGroup {
  readonly promises: Promises;
  readonly checkpoint: Checkpoint;
  /** Those after the checkpoint. */
  readonly entries: readonly Entry[];
}

/** `group` is the encoded ID. With `dropsLog`, no earlier entry counts, wherever it is. */
export function addStateRecord(
  writer: ByteWriter,
  group: Uint8Array,
  { term, votedFor, isSound, needsSnapshot }: Promises,
  checkpoint: Checkpoint,
  dropsLog: boolean,
): void {
  addHead(writer, STATE, group);
  writer.addByte(packFlags(isSound, needsSnapshot, dropsLog));
  writer.addFloat(term);
  addName(writer, votedFor ?? "");
  addPosition(writer, checkpoint);
  writer.addFloat(checkpoint.machineIndex);
}

/** They replace all that the log has after `after`. */
export function addEntriesRecord(
  writer: ByteWriter,
  group: Uint8Array,
  after: number,
  entries: readonly Entry[],
): void {
  addHead(writer, ENTRIES, group);
  writer.addFloat(after);
  addEntries(writer, entries);
}

export function addRemovalRecord(writer: ByteWriter, group: Uint8Array): void {
  addHead(writer, REMOVAL, group);
}

export function addStoredGroup(writer: ByteWriter, group: Uint8Array, stored: StoredGroup): void {
  addStateRecord(writer, group, stored.promises, stored.checkpoint, true);
  if (stored.entries.length > 0) addEntriesRecord(writer, group, stored.checkpoint.index, stored.entries);
}

function addHead(writer: ByteWriter, kind: number, group: Uint8Array): void {
  writer.addByte(kind);
  addSizedBytes(writer, group);
}

interface Draft {
  state?: Omit<StoredGroup, "entries">;
  after: number;
  entries: Entry[];
}

/** Rebuilds the groups. The oldest segments are gone, so a group's records may start anywhere. */
export class Replay {
  readonly #drafts = new Map<string, Draft>();

  take(records: Uint8Array): void {
    for (const reader = new ByteReader(records); !reader.isDone;) {
      const kind = reader.byte();
      const id = readName(reader);
      const draft = this.#drafts.get(id) ?? { after: 0, entries: [] };
      this.#drafts.set(id, draft);
      if (kind === STATE) takeState(reader, draft);
      else if (kind === ENTRIES) takeEntries(reader, draft);
      else if (kind === REMOVAL) this.#drafts.delete(id);
      else throw new RangeError(`unknown kind of record ${kind}`);
    }
  }

  groups(): Map<string, StoredGroup> {
    const groups = new Map<string, StoredGroup>();
    for (const [id, { state, after, entries }] of this.#drafts) {
      if (state === undefined || (entries.length > 0 && after !== state.checkpoint.index)) continue;
      // A view would keep its whole file in memory.
      const copies = entries.map((entry) => ({ ...entry, data: entry.data && new Uint8Array(entry.data) }));
      groups.set(id, { ...state, entries: copies });
    }
    return groups;
  }
}

function takeState(reader: ByteReader, draft: Draft): void {
  const flags = reader.byte();
  const promises = {
    term: reader.float(),
    votedFor: readName(reader) || undefined,
    isSound: hasFlag(flags, 0),
    needsSnapshot: hasFlag(flags, 1),
  };
  const checkpoint = { ...readPosition(reader), machineIndex: reader.float() };
  draft.state = { promises, checkpoint };
  if (hasFlag(flags, 2)) draft.entries = [];
  if (checkpoint.index <= draft.after) return;
  draft.entries = draft.entries.slice(checkpoint.index - draft.after);
  draft.after = checkpoint.index;
}

function takeEntries(reader: ByteReader, draft: Draft): void {
  const after = reader.float();
  if (!Number.isSafeInteger(after - draft.after)) throw new RangeError(`entries follow the index ${after}`);
  const kept = after - draft.after;
  if (kept >= 0 && kept <= draft.entries.length) draft.entries.length = kept;
  else [draft.after, draft.entries] = [after, []];
  for (const entry of readEntries(reader)) draft.entries.push(entry);
}
