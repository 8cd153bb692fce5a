import { decodeFileHeader, FILE_HEADER_BYTES, type FileHeader, REWRITTEN } from "./file_header.ts";
import { CHECKPOINT, COMMIT, type Frame, FrameReader, UNKNOWN_SALT } from "./frame.ts";

const SECTOR_BYTES = 512;

export interface Flaw {
  readonly start: number;
  readonly end: number;
}

/** What a file holds after a crash. */
export interface Survey {
  readonly header: FileHeader | undefined;
  readonly salt: number;
  /** The intact frames that count, in order. */
  readonly frames: readonly Frame[];
  /** Where bytes were written and cannot be read back. It may reach past the end of the file. */
  readonly damage: readonly Flaw[];
  /** What lies beyond this is a torn tail. */
  readonly length: number;
  /** How much of the file is proved to have been synced. */
  readonly syncedBytes: number;
}

/**
 * Tells a torn tail from damage. A flaw is a tear only if nothing proves that it was synced, and it looks
 * like a write that did not finish: it has a sector that was never written, or the file ends in it.
 * `provedBytes` is what other files say about this one.
 */
export function survey(magic: string, path: string, bytes: Uint8Array, provedBytes: number): Survey {
  const header = decodeFileHeader(magic, bytes, path);
  const reader = new FrameReader(bytes, 0, header?.salt ?? UNKNOWN_SALT);
  const frames: Frame[] = [];
  const flaws: Flaw[] = [];
  let syncedBytes = header !== undefined && header.flags & REWRITTEN ? bytes.length : 0;
  let lastCommit = 0;
  let at = FILE_HEADER_BYTES;
  for (let frame = reader.frameFrom(at); frame !== undefined; frame = reader.frameFrom(at)) {
    if (frame.start > at) flaws.push({ start: at, end: frame.start });
    if (frame.flags & COMMIT) lastCommit = frame.start;
    syncedBytes = Math.max(syncedBytes, frame.syncedBytes);
    frames.push(frame);
    at = frame.end;
  }
  syncedBytes = Math.max(syncedBytes, provedBytes);
  const end = Math.max(bytes.length, syncedBytes);
  if (at < end) flaws.push({ start: at, end });

  const isTear = (flaw: Flaw) =>
    flaw.start >= syncedBytes &&
    (hasBlankSector(bytes, flaw) || (lastCommit < flaw.start && !reader.seemsWhole(flaw.start)));
  const isStillborn = header === undefined && syncedBytes === 0 && frames[0]?.start !== FILE_HEADER_BYTES &&
    isTear({ start: 0, end: frames[0]?.start ?? bytes.length });
  const tornFrom = isStillborn ? 0 : flaws.find(isTear)?.start ?? end;
  const damage = flaws.filter((flaw) => flaw.end <= tornFrom);
  const committed = frames.findLast((frame) => frame.end <= tornFrom && frame.flags & COMMIT)?.end ?? 0;
  const length = Math.min(bytes.length, Math.max(committed, syncedBytes, damage.at(-1)?.end ?? 0));
  while (frames.length > 0 && frames[frames.length - 1].end > length) frames.pop();
  return { header, salt: reader.salt, frames, damage, length, syncedBytes: Math.min(syncedBytes, length) };
}

/** Whether the file ends with the proof that all of it before that is synced. */
export function endsInCheckpoint({ frames, length }: Survey): boolean {
  const last = frames.at(-1);
  return last?.end === length && (last.flags & CHECKPOINT) !== 0 && last.syncedBytes === last.start;
}

function hasBlankSector(bytes: Uint8Array, { start, end }: Flaw): boolean {
  for (let from = start; from < end;) {
    const to = from - from % SECTOR_BYTES + SECTOR_BYTES;
    // A sector in which an intact frame starts was written, whatever zeros come before that.
    const isTelling = to <= end || end === bytes.length;
    if (isTelling && bytes.subarray(from, Math.min(to, end)).every((byte) => byte === 0)) return true;
    from = to;
  }
  return false;
}
