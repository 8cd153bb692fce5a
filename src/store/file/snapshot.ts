import { join } from "node:path";
import { ByteWriter } from "../bytes.ts";
import { type Disk, SCRAP_SUFFIX } from "../disk/disk.ts";
import { decodeFileHeader, encodeFileHeader, FILE_HEADER_BYTES, INDEX_FILE } from "../disk/file_header.ts";
import { bodyOf, END, FrameReader } from "../disk/frame.ts";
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
const STEP_IDS = 8192;

export function snapshotPath(folder: string): string {
  return join(folder, "index");
}

export interface Snapshot {
  readonly totals: SnapshotTotals;
  readonly segments: readonly SavedSegment[];
  /** Left until the segments are known to fit the files. */
  loadSubjects(): SubjectTable;
}

/** Undefined if there is none, or none that is intact. */
export function readSnapshot(disk: Disk, folder: string): Snapshot | undefined {
  const path = snapshotPath(folder);
  const size = disk.files.stat(path)?.size;
  if (size === undefined) return undefined;
  const bytes = new Uint8Array(size);
  const file = disk.file(path);
  try {
    file.read(bytes, 0);
  } finally {
    file.close();
  }
  const bodies = intactBodies(bytes, path);
  if (bodies === undefined) {
    disk.log.warn(`${path} is damaged, and will be rebuilt from the messages`);
    return undefined;
  }
  const totals = decodePart<SnapshotTotals>(bodies[0]);
  return {
    totals,
    segments: bodies.slice(1, 1 + totals.segments).map((body) => decodePart<SavedSegment>(body)),
    loadSubjects() {
      const subjects = new SubjectTable(totals.seed);
      for (const body of bodies.slice(1 + totals.segments)) decodeSubjects(body, subjects);
      return subjects;
    },
  };
}

function intactBodies(bytes: Uint8Array, path: string): Uint8Array[] | undefined {
  const header = decodeFileHeader(INDEX_FILE, bytes, path);
  if (header === undefined) return undefined;
  const reader = new FrameReader(bytes, 0, header.salt);
  const bodies: Uint8Array[] = [];
  for (let at = FILE_HEADER_BYTES;;) {
    const frame = reader.frameFrom(at);
    if (frame?.start !== at) return undefined;
    if (frame.flags & END) return bodies;
    bodies.push(bodyOf(bytes, frame));
    at = frame.end;
  }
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
  const totals = { seed, firstSequence, lastSequence, lastTimeNanos, lost, segments: segments.length };
  const entries = new ByteWriter(1024);
  const isSaved = new Uint8Array(subjects.names.idLimit);
  // A subject that is about to change is saved first, out of its turn. A new one has no count yet.
  const save = subjects.beforeChange = (id) => {
    if (id >= isSaved.length || isSaved[id] === 1) return;
    isSaved[id] = 1;
    if (subjects.countOf(id) > 0) encodeSubject(entries, subjects, id);
  };
  const path = snapshotPath(folder);
  const output = new FramedFile(disk.file(disk.uniquePath(path, SCRAP_SUFFIX)), disk.newSalt());
  try {
    output.file.create();
    output.append(encodeFileHeader(INDEX_FILE, { flags: 0, salt: output.salt, through: 0 }));
    let pausedAt = 0;
    for (const part of [totals, ...segments]) {
      output.appendFrame(encodePart(part), 0);
      if (output.position - pausedAt < STEP_BYTES) continue;
      pausedAt = output.position;
      await steps.pause();
    }
    for (let id = 0; id < isSaved.length;) {
      for (const end = id + STEP_IDS; id < end && entries.length < STEP_BYTES; id++) save(id);
      output.appendFrame(entries.view(), 0);
      entries.length = 0;
      if (id < isSaved.length) await steps.pause();
    }
    subjects.beforeChange = undefined;
    output.appendFrame(new Uint8Array(0), END);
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
