import { join } from "node:path";
import { ByteWriter } from "../../base/byte_writer.ts";
import { type Disk, SCRAP_SUFFIX } from "../disk/disk.ts";
import { decodeFileHeader, FILE_HEADER_BYTES, INDEX_FILE } from "../disk/file_header.ts";
import { bodyOf, claimedFrameBytes, FRAME_HEAD_BYTES, FrameReader } from "../disk/frame.ts";
import { FramedFile } from "../disk/framed_file.ts";
import type { MessageIndex } from "../index/message_index.ts";
import { SubjectTable } from "../index/subject_table.ts";
import type { LostMessages } from "../message_store.ts";
import type { FileSegment, SegmentHome } from "./file_segment.ts";
import {
  decodePart,
  decodeSubjects,
  encodePart,
  encodeSubject,
  type SavedSegment,
  saveSegment,
  type SnapshotTotals,
} from "./snapshot_format.ts";

const STEP_BYTES = 512 * 1024;
const STEP_IDS = 32 * 1024;

export function snapshotPath(folder: string): string {
  return join(folder, "index");
}

export interface Snapshot {
  readonly totals: SnapshotTotals;
  readonly segments: readonly SavedSegment[];
  /** Left until the segments are known to fit the files. Undefined if that part is damaged. */
  loadSubjects(): SubjectTable | undefined;
}

/** Undefined if there is none, or none that is intact. */
export function readSnapshot(disk: Disk, folder: string): Snapshot | undefined {
  const path = snapshotPath(folder);
  if (disk.files.stat(path) === undefined) return undefined;
  let totals: SnapshotTotals | undefined;
  const segments: SavedSegment[] = [];
  const subjectsAt = readFrames(disk, path, FILE_HEADER_BYTES, (body) => {
    if (totals === undefined) totals = decodePart<SnapshotTotals>(body);
    else segments.push(decodePart<SavedSegment>(body));
    return segments.length < totals.segments;
  });
  if (totals === undefined || subjectsAt === undefined) return undefined;
  const { seed, subjects: count } = totals;
  const loadSubjects = () => {
    const subjects = new SubjectTable(seed);
    subjects.names.expect(count);
    const wantsMore = (body: Uint8Array) => {
      decodeSubjects(body, subjects);
      return subjects.names.size < count;
    };
    return count === 0 || readFrames(disk, path, subjectsAt, wantsMore) !== undefined ? subjects : undefined;
  };
  return { totals, segments, loadSubjects };
}

/** Reads frames one at a time for as long as the visitor wants more. Returns where it stopped, if intact. */
function readFrames(
  disk: Disk,
  path: string,
  from: number,
  wantsMore: (body: Uint8Array) => boolean,
): number | undefined {
  const file = disk.file(path);
  const buffer = new ByteWriter(0);
  const read = (position: number, length: number) => {
    buffer.length = 0;
    buffer.extend(length);
    return buffer.bytes.subarray(0, file.read(buffer.view(), position));
  };
  try {
    const size = file.size();
    const header = decodeFileHeader(INDEX_FILE, read(0, FILE_HEADER_BYTES), path);
    for (let at = from; header !== undefined && at + FRAME_HEAD_BYTES <= size;) {
      const bytes = read(at, Math.min(size - at, claimedFrameBytes(read(at, FRAME_HEAD_BYTES))));
      const frame = new FrameReader(bytes, at, header.salt).frameFrom(0);
      if (frame?.start !== 0) break;
      at += frame.end;
      if (!wantsMore(bodyOf(bytes, frame, disk.cipher))) return at;
    }
  } finally {
    file.close();
  }
  disk.log.warn(`${path} is damaged, and will be rebuilt from the messages`);
  return undefined;
}

export interface SnapshotSteps {
  /** Resolves when the log is synced: a snapshot must never be ahead of it. */
  syncLog(): Promise<void>;
  /** Lets other work in, and throws if the snapshot should be given up. */
  pause(): Promise<void>;
  /** Throws if the snapshot should be given up. */
  check(): void;
}

/** Saves the index as it is at the call, which must have no unwritten changes, while it goes on changing. */
export async function writeSnapshot(
  { disk, folder }: SegmentHome,
  index: MessageIndex<FileSegment>,
  lost: LostMessages | undefined,
  steps: SnapshotSteps,
): Promise<void> {
  const { seed, firstSequence, lastSequence, lastTimeNanos, subjects } = index;
  const segments = index.segments.filter((segment) => segment.tail.position > 0).map(saveSegment);
  const totals = {
    seed,
    firstSequence,
    lastSequence,
    lastTimeNanos,
    lost,
    segments: segments.length,
    subjects: subjects.names.size,
  };
  const entries = new ByteWriter(1024);
  const { idLimit } = subjects.cells;
  const savedBits = new Int32Array((idLimit >> 5) + 1);
  // A subject that is about to change is saved first, out of its turn. A new one has no count yet.
  const save = subjects.beforeChange = (id) => {
    if (id >= idLimit || savedBits[id >> 5] & 1 << id) return;
    savedBits[id >> 5] |= 1 << id;
    if (subjects.countOf(id) > 0) encodeSubject(entries, subjects, id);
  };
  const path = snapshotPath(folder);
  const output = new FramedFile(disk.file(disk.uniquePath(path, SCRAP_SUFFIX)), disk.newSalt(), disk.cipher);
  try {
    output.file.create();
    output.append(output.header(INDEX_FILE));
    let pausedAt = 0;
    for (const part of [totals, ...segments]) {
      output.appendFrame(encodePart(part), 0);
      if (output.position - pausedAt < STEP_BYTES) continue;
      pausedAt = output.position;
      await steps.pause();
    }
    for (let id = 0; id < idLimit;) {
      const end = Math.min(id + STEP_IDS, idLimit);
      for (; id < end; id = subjects.cells.after(id)) save(id);
      output.appendFrame(entries.view(), 0);
      entries.length = 0;
      if (id < idLimit) await steps.pause();
    }
    subjects.beforeChange = undefined;
    await Promise.all([steps.syncLog(), output.file.sync()]);
    steps.check();
    const discarded = disk.discard(path);
    try {
      disk.files.rename(output.file.path, path);
    } finally {
      await discarded;
    }
  } finally {
    subjects.beforeChange = undefined;
    output.file.close();
    await disk.discard(output.file.path);
  }
}
