import { ByteWriter } from "../../base/byte_writer.ts";
import { wordsOf } from "../../base/span.ts";
import { decodeText, encodeText } from "../../base/text.ts";
import type { Disk } from "../disk/disk.ts";
import { JOURNAL_FILE } from "../disk/file_header.ts";
import { addFrame, bodyOf, CHECKPOINT, COMMIT, DOUBLED, SNAPSHOT } from "../disk/frame.ts";
import type { FramedFile } from "../disk/framed_file.ts";
import { type Flaw, type Survey, survey } from "../disk/survey.ts";
import type { JournalContents } from "../journal.ts";

/** A new snapshot is written under this suffix, and takes the journal's own name once it is synced. */
export const FRESH_SUFFIX = ".new";
/** A snapshot up to this size is written twice: losing it would cost all that it describes. */
const MAX_DOUBLED_BYTES = 64 * 1024;

export interface JournalFile extends JournalContents {
  readonly path: string;
  readonly bytes: Uint8Array;
  readonly found: Survey;
  /** What the journal belongs to. File names are too short to say. */
  readonly label: string | undefined;
}

/** What to add to a file to give it a new snapshot and any batches in one write, with the header if it is empty. */
export function encodeSnapshot(
  file: FramedFile,
  label: string,
  snapshot: Uint8Array,
  batches: readonly Uint8Array[] = [],
): Uint8Array {
  const name = encodeText(label);
  const body = new Uint8Array(2 + name.length + snapshot.length);
  wordsOf(body).setUint16(0, name.length, true);
  body.set(name, 2);
  body.set(snapshot, 2 + name.length);
  const output = new ByteWriter(0);
  if (file.position === 0) output.addBytes(file.header(JOURNAL_FILE));
  const flags = batches.length === 0 ? SNAPSHOT | COMMIT : SNAPSHOT;
  if (snapshot.length <= MAX_DOUBLED_BYTES) addFrame(output, body, flags | DOUBLED, file);
  addFrame(output, body, flags, file);
  batches.forEach((batch, at) => addFrame(output, batch, at === batches.length - 1 ? COMMIT : 0, file));
  return output.view();
}

/** Reads the file that holds a journal's state, and changes nothing. Undefined if it was never made. */
export function readJournal(disk: Disk, path: string): JournalFile | undefined {
  const fresh = readFile(disk, path + FRESH_SUFFIX, 0);
  if (fresh?.snapshot !== undefined) return fresh;
  // A file under the journal's own name was synced first, so at least its start cannot be a tear.
  return readFile(disk, path, 1);
}

function readFile(disk: Disk, path: string, provedBytes: number): JournalFile | undefined {
  const size = disk.files.stat(path)?.size;
  if (size === undefined) return undefined;
  const bytes = new Uint8Array(size);
  const file = disk.file(path);
  try {
    file.read(bytes, 0);
  } finally {
    file.close();
  }
  const found = survey(JOURNAL_FILE, path, bytes, provedBytes);
  const at = found.frames.findLastIndex((frame) => frame.flags & SNAPSHOT);
  const body = at < 0 ? new Uint8Array(0) : bodyOf(bytes, found.frames[at], disk.cipher);
  const snapshotAt = body.length < 2 ? Infinity : 2 + wordsOf(body).getUint16(0, true);
  if (snapshotAt > body.length) {
    return { path, bytes, found, label: undefined, snapshot: undefined, batches: [], isDamaged: true };
  }
  const { start, end, flags } = found.frames[at];
  const isOnlyTheTwin = (flaw: Flaw) =>
    (flags & DOUBLED) !== 0 && flaw.start === end && flaw.end === end + (end - start);
  const limit = found.damage.find((flaw) => flaw.start >= end && !isOnlyTheTwin(flaw))?.start ?? Infinity;
  return {
    path,
    bytes,
    found,
    label: decodeText(body, 2, snapshotAt),
    snapshot: body.subarray(snapshotAt),
    batches: found.frames.slice(at + 1)
      .filter((frame) => frame.end <= limit && !(frame.flags & CHECKPOINT))
      .map((frame) => bodyOf(bytes, frame, disk.cipher)),
    isDamaged: found.damage.length > 0 || found.header === undefined,
  };
}
