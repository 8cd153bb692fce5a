import { errorCode } from "../../base/errors.ts";
import { decodeFileHeader, FILE_HEADER_BYTES } from "../../store/disk/file_header.ts";
import { END, type Frame, FRAME_HEAD_BYTES, FrameReader } from "../../store/disk/frame.ts";
import type { WalCipher } from "../api.ts";
import type { WalFolder } from "./folder.ts";
import { Replay, type StoredGroup } from "./records.ts";
import { SEALED, SEGMENT_MAGIC } from "./segment.ts";

const SECTOR_BYTES = 512;

export interface Recovered {
  readonly groups: Map<string, StoredGroup>;
  /** Any group may have lost a promise to it, so none is recovered. */
  readonly damage: string | undefined;
  /** Not the successor of any segment that is or should be there. */
  readonly freeNumber: number;
}

class Damage extends Error {}

export function recover(folder: WalFolder, cipher: WalCipher | undefined): Recovered {
  const replay = new Replay();
  const last = folder.numbers().at(-1) ?? 0;
  let number = 0;
  try {
    const start = folder.readStart();
    if (start === "damaged") throw new Damage("its start file is unreadable");
    if (start === "absent") {
      // A first start writes one frame before it writes `start`.
      if (folder.numbers().some((each) => holdsFrames(folder, each, 2))) {
        throw new Damage("its start file is missing");
      }
      return { groups: new Map(), damage: undefined, freeNumber: last + 2 };
    }
    for (number = start; replaySegment(folder, number, replay, cipher);) number++;
    // The next segment is made ahead of need, so it may be there, whole or not, but empty.
    if (holdsFrames(folder, number + 1, 1)) throw new Damage(`${folder.pathOf(number)} has lost its end`);
    return { groups: replay.groups(), damage: undefined, freeNumber: last + 2 };
  } catch (error) {
    if (!(error instanceof Damage) && errorCode(error) !== "EIO") throw error;
    folder.setAside(number);
    return { groups: new Map(), damage: (error as Error).message, freeNumber: Math.max(last, number) + 2 };
  }
}

/** Whether another segment follows. */
function replaySegment(folder: WalFolder, number: number, replay: Replay, cipher: WalCipher | undefined) {
  const path = folder.pathOf(number);
  const bytes = folder.read(number);
  if (bytes === undefined) throw new Damage(`${path} is missing`);
  const header = decodeFileHeader(SEGMENT_MAGIC, bytes, path);
  if (header?.through !== bytes.length) throw new Damage(`${path} has lost its header or its size`);
  const reader = new FrameReader(bytes, 0, header.salt);
  let position = FILE_HEADER_BYTES;
  for (
    let frame = reader.frameFrom(position);
    frame?.start === position;
    frame = reader.frameFrom(position)
  ) {
    position = frame.end;
    if ((frame.flags & END) !== 0) return true;
    const body = bytes.subarray(frame.start + FRAME_HEAD_BYTES, frame.end - 1);
    if (bytes[frame.end - 1] !== SEALED) replay.take(body);
    else if (cipher !== undefined) replay.take(cipher.open(body));
    else throw new Error(`${path} is encrypted, and no key is configured`);
  }
  if (!isCleanOrTorn(bytes, position, header.salt)) {
    throw new Damage(`${path} is damaged at byte ${position}`);
  }
  return false;
}

/** A flaw is a tear only if no later frame says that it was synced, and a part of it was never written. */
function isCleanOrTorn(file: Uint8Array, flaw: number, salt: number): boolean {
  let length = file.length;
  while (length > flaw && file[length - 1] === 0) length--;
  if (length === flaw) return true;
  const bytes = file.subarray(0, length);
  const reader = new FrameReader(bytes, 0, salt);
  const next = reader.frameFrom(flaw);
  for (let frame: Frame | undefined = next; frame !== undefined; frame = reader.frameFrom(frame.end)) {
    if (frame.syncedBytes > flaw) return false;
  }
  const end = next?.start ?? length;
  for (let at = flaw; at < end;) {
    const sectorEnd = Math.min(end, at - at % SECTOR_BYTES + SECTOR_BYTES);
    if (bytes.subarray(at, sectorEnd).every((byte) => byte === 0)) return true;
    at = sectorEnd;
  }
  return next === undefined && !reader.seemsWhole(flaw);
}

/** Whether the segment is there, with at least that many intact frames. */
function holdsFrames(folder: WalFolder, number: number, count: number): boolean {
  const bytes = folder.read(number);
  const header = bytes && decodeFileHeader(SEGMENT_MAGIC, bytes, folder.pathOf(number));
  if (bytes === undefined || header === undefined) return false;
  const reader = new FrameReader(bytes, 0, header.salt);
  let frame = reader.frameFrom(FILE_HEADER_BYTES);
  while (frame !== undefined && --count > 0) frame = reader.frameFrom(frame.end);
  return frame !== undefined;
}
