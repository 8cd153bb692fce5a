// Entries and members look the same in the write-ahead log and between servers.
import type { ByteReader } from "../base/byte_reader.ts";
import type { ByteWriter } from "../base/byte_writer.ts";
import { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";
import type { Entry, Position } from "./core/log.ts";
import type { Members } from "./state_machine.ts";

const MARK = 0;
const DATA = 1;
const MEMBERS = 2;

const span = new Span();

export function addSizedBytes(writer: ByteWriter, bytes: Uint8Array): void {
  const at = writer.extend(4 + bytes.length);
  writer.words.setInt32(at, bytes.length, true);
  writer.bytes.set(bytes, at + 4);
}

/** A view, not a copy. */
export function readSizedBytes(reader: ByteReader): Uint8Array {
  return reader.sized(span).view();
}

export function addName(writer: ByteWriter, name: string): void {
  addSizedBytes(writer, encodeText(name));
}

export function readName(reader: ByteReader): string {
  return reader.sized(span).toString();
}

export function addEntries(writer: ByteWriter, entries: readonly Entry[]): void {
  writer.addFloat(entries.length);
  for (const { term, data, members } of entries) {
    writer.addFloat(term);
    writer.addByte(data !== undefined ? DATA : members !== undefined ? MEMBERS : MARK);
    if (data !== undefined) addSizedBytes(writer, data);
    else if (members !== undefined) addMembers(writer, members);
  }
}

export function readEntries(reader: ByteReader): Entry[] {
  return readList(reader, readEntry);
}

export function addPosition(writer: ByteWriter, { index, term, members }: Position): void {
  writer.addFloat(index);
  writer.addFloat(term);
  addMembers(writer, members);
}

export function readPosition(reader: ByteReader): Position {
  return { index: reader.float(), term: reader.float(), members: readMembers(reader) };
}

/** The first is the lowest bit. */
export function packFlags(...flags: boolean[]): number {
  let bits = 0;
  for (let at = 0; at < flags.length; at++) if (flags[at]) bits |= 1 << at;
  return bits;
}

export function hasFlag(bits: number, at: number): boolean {
  return (bits >> at & 1) === 1;
}

function readEntry(reader: ByteReader): Entry {
  const term = reader.float();
  const kind = reader.byte();
  if (kind > MEMBERS) throw new RangeError(`unknown kind of entry ${kind}`);
  return {
    term,
    data: kind === DATA ? readSizedBytes(reader) : undefined,
    members: kind === MEMBERS ? readMembers(reader) : undefined,
  };
}

function addMembers(writer: ByteWriter, { voters, learners }: Members): void {
  for (const peers of [voters, learners]) {
    writer.addFloat(peers.length);
    for (const peer of peers) addName(writer, peer);
  }
}

function readMembers(reader: ByteReader): Members {
  return { voters: readList(reader, readName), learners: readList(reader, readName) };
}

function readList<Item>(reader: ByteReader, readItem: (reader: ByteReader) => Item): Item[] {
  const items: Item[] = [];
  for (let left = reader.float(); left > 0; left--) items.push(readItem(reader));
  return items;
}
