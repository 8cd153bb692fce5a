// The index file: a frame of totals, a frame for each segment, and frames of subjects.
import { Packr } from "msgpackr/pack";
import type { ByteWriter } from "../../base/byte_writer.ts";
import { Span, wordsOf } from "../../base/span.ts";
import { hashSubject } from "../index/subject_hash.ts";
import { SubjectSummary } from "../index/subject_summary.ts";
import { NEWEST, OLDEST, type SubjectTable } from "../index/subject_table.ts";
import type { LostMessages } from "../message_store.ts";
import type { SequenceState } from "../record.ts";
import { FileSegment, type SegmentHome } from "./file_segment.ts";

const packer = new Packr({ useRecords: false, copyBuffers: true });

export interface SnapshotTotals extends SequenceState {
  readonly seed: number;
  readonly segments: number;
  readonly subjects: number;
  readonly lost: LostMessages | undefined;
}

/** The fields of a segment that are saved as they are. Their names are part of the format. */
const PLAIN_FIELDS = [
  "through",
  "slots",
  "live",
  "liveBytes",
  "origin",
  "deadBelow",
  "rawBytes",
  "endSequence",
  "isSealed",
  "isCompressed",
  "isDamaged",
  "tombstones",
  "keptTombstones",
  "erasures",
  "pageSlots",
  "pagePositions",
  "lastPageBytes",
] as const;

export interface SavedSegment {
  readonly number: number;
  readonly base: number;
  readonly salt: number;
  readonly length: number;
  readonly plain: Pick<FileSegment, typeof PLAIN_FIELDS[number]>;
  readonly hasFarDistances: boolean;
  readonly hasListSummary: boolean;
  readonly distances: Uint8Array | undefined;
  readonly deadBits: Uint8Array | undefined;
  readonly summary: Uint8Array | undefined;
}

export function encodePart(part: SnapshotTotals | SavedSegment): Uint8Array {
  return packer.pack(part);
}

export function decodePart<T extends SnapshotTotals | SavedSegment>(body: Uint8Array): T {
  return packer.unpack(body);
}

/** Copies only what can still change. */
export function saveSegment(segment: FileSegment): SavedSegment {
  const { number, base, tail, isSealed, distances, deadBits, summary } = segment;
  const plain = Object.fromEntries(
    PLAIN_FIELDS.map((field) => [field, segment[field]]),
  ) as SavedSegment["plain"];
  if (!isSealed) {
    Object.assign(plain, { pageSlots: [...plain.pageSlots], pagePositions: [...plain.pagePositions] });
  }
  return {
    number,
    base,
    salt: tail.salt,
    length: tail.position,
    plain,
    hasFarDistances: distances instanceof Float64Array,
    hasListSummary: summary?.isList ?? false,
    distances: bytesOf(distances?.subarray(0, segment.slots)),
    deadBits: bytesOf(deadBits?.slice()),
    summary: segment.live > 0 ? bytesOf(summary?.words) : undefined,
  };
}

export function restoreSegment(home: SegmentHome, saved: SavedSegment): FileSegment {
  const segment = Object.assign(new FileSegment(home, saved.number, saved.base, saved.salt), saved.plain);
  segment.tail.position = segment.tail.syncedBytes = saved.length;
  const { distances, deadBits, summary } = saved;
  if (distances) {
    segment.distances = new (saved.hasFarDistances ? Float64Array : Uint32Array)(bufferOf(distances));
  }
  if (deadBits) segment.deadBits = new Int32Array(bufferOf(deadBits));
  if (summary) segment.summary = new SubjectSummary(saved.hasListSummary, new Int32Array(bufferOf(summary)));
  return segment;
}

function bytesOf(array: ArrayBufferView | undefined): Uint8Array | undefined {
  return array && new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

function bufferOf(bytes: Uint8Array): ArrayBuffer {
  const isAlone = bytes.byteLength === bytes.buffer.byteLength;
  return (isAlone ? bytes : new Uint8Array(bytes)).buffer as ArrayBuffer;
}

const COUNT_AT = 0;
const FIRST_AT = 8;
const LAST_AT = 16;
const FIRST_SIZE_AT = 24;
const LAST_SIZE_AT = 28;
const NAME_LENGTH_AT = 32;
const NAME_AT = 34;

export function encodeSubject(into: ByteWriter, subjects: SubjectTable, id: number): void {
  const name = subjects.cells.nameOf(id);
  const at = into.extend(NAME_AT);
  into.words.setFloat64(at + COUNT_AT, subjects.countOf(id), true);
  into.words.setFloat64(at + FIRST_AT, subjects.sequenceAt(id, OLDEST), true);
  into.words.setFloat64(at + LAST_AT, subjects.sequenceAt(id, NEWEST), true);
  into.words.setInt32(at + FIRST_SIZE_AT, subjects.sizeAt(id, OLDEST), true);
  into.words.setInt32(at + LAST_SIZE_AT, subjects.sizeAt(id, NEWEST), true);
  into.words.setUint16(at + NAME_LENGTH_AT, name.length, true);
  into.addSpan(name);
}

export function decodeSubjects(body: Uint8Array, into: SubjectTable): void {
  const words = wordsOf(body);
  const name = new Span();
  for (let at = 0; at < body.length; at = name.end) {
    name.aim(body, words, at + NAME_AT, at + NAME_AT + words.getUint16(at + NAME_LENGTH_AT, true));
    const id = into.restore(name, hashSubject(name, into.names.seed), words.getFloat64(at + COUNT_AT, true));
    into.setEnd(id, OLDEST, words.getFloat64(at + FIRST_AT, true), words.getInt32(at + FIRST_SIZE_AT, true));
    into.setEnd(id, NEWEST, words.getFloat64(at + LAST_AT, true), words.getInt32(at + LAST_SIZE_AT, true));
  }
}
