// After its header, every file is a series of frames: the unit of checksums, compression and encryption.
import { crc32 } from "node:zlib";
import type { ByteWriter } from "../../base/byte_writer.ts";
import { wordsOf } from "../../base/span.ts";
import { type Cipher, SEAL_BYTES, Undecryptable } from "../encryption/cipher.ts";

/** The last frame of a write. Frames count only once one of these follows them. */
export const COMMIT = 1;
/** The last frame of its file. */
export const END = 2;
/** It holds no change, and was written only to say how much of the file is synced. */
export const CHECKPOINT = 4;
/** Its body is an S2 block. */
export const S2 = 8;
/** In a journal: its body replaces all that came before. */
export const SNAPSHOT = 16;
/** In a journal: a second copy of it follows. */
export const DOUBLED = 32;
/** Its body is encrypted, after any compression. The checksum is of what is stored. */
export const ENCRYPTED_BODY = 64;

const CHECKSUM_AT = 4;
const LENGTH_AT = 8;
const SYNCED_AT = 12;
const FLAGS_AT = 16;
export const FRAME_HEAD_BYTES = 17;

/** The first byte of every salt. It makes frames quick to find, and never lets one start with a zero. */
const FRAME_MARK = 0xa7;
export const UNKNOWN_SALT = 0;

export function saltFrom(randomBits: number): number {
  return randomBits << 8 | FRAME_MARK;
}

/** Where a frame is going. */
export interface FramePlace {
  readonly salt: number;
  /** The position in the file of the first byte of the buffer that holds the frame. */
  readonly position: number;
  /** How much of the file is known to be synced. */
  readonly syncedBytes: number;
  readonly cipher?: Cipher;
}

/** What a frame takes besides its plain body. */
export function frameOverheadBytes(isEncrypted: boolean): number {
  return isEncrypted ? FRAME_HEAD_BYTES + SEAL_BYTES : FRAME_HEAD_BYTES;
}

/** Fills in the head of the frame that lies from `start` to `end`. Unlike `addFrame`, it does not encrypt. */
export function finishFrame(
  buffer: ByteWriter,
  start: number,
  end: number,
  flags: number,
  to: FramePlace,
): void {
  const { bytes, words } = buffer;
  words.setInt32(start, to.salt, true);
  words.setUint32(start + LENGTH_AT, end - start - FRAME_HEAD_BYTES, true);
  words.setUint32(start + SYNCED_AT, to.syncedBytes, true);
  bytes[start + FLAGS_AT] = flags;
  words.setUint32(start + CHECKSUM_AT, checksum(bytes, start, end, to.salt, to.position + start), true);
}

export function addFrame(buffer: ByteWriter, body: Uint8Array, flags: number, to: FramePlace): void {
  const start = buffer.extend(FRAME_HEAD_BYTES);
  if (to.cipher === undefined) buffer.addBytes(body);
  else {
    flags |= ENCRYPTED_BODY;
    const at = buffer.extend(body.length + SEAL_BYTES);
    to.cipher.seal(body, contextOf(to.salt, to.position + start, flags), buffer.view().subarray(at));
  }
  finishFrame(buffer, start, buffer.length, flags, to);
}

const context = new Uint8Array(9);
const contextWords = wordsOf(context);

/** An encrypted body opens only in the place that it was written to. */
function contextOf(salt: number, position: number, flags: number): Uint8Array {
  contextWords.setInt32(0, salt, true);
  contextWords.setUint32(4, position, true);
  context[8] = flags;
  return context;
}

/** Salt and position go into it, so that neither a payload nor a misplaced block can pass for a frame. */
function checksum(bytes: Uint8Array, start: number, end: number, salt: number, position: number): number {
  return crc32(bytes.subarray(start + LENGTH_AT, end), (salt ^ position) >>> 0);
}

/** An intact frame. Its places are indexes into the bytes that were read. */
export interface Frame {
  readonly start: number;
  readonly end: number;
  readonly salt: number;
  /** Where it starts in its file. */
  readonly position: number;
  readonly flags: number;
  readonly syncedBytes: number;
}

/** Throws `Undecryptable` for an encrypted frame that the cipher cannot open. */
export function bodyOf(bytes: Uint8Array, frame: Frame, cipher?: Cipher): Uint8Array {
  const body = bytes.subarray(frame.start + FRAME_HEAD_BYTES, frame.end);
  if ((frame.flags & ENCRYPTED_BODY) === 0) return body;
  if (cipher === undefined) throw new Undecryptable();
  return cipher.open(body, contextOf(frame.salt, frame.position, frame.flags));
}

/** The length of a whole frame according to its head, which may be damaged. */
export function claimedFrameBytes(head: Uint8Array): number {
  return FRAME_HEAD_BYTES + wordsOf(head).getUint32(LENGTH_AT, true);
}

/** Finds the intact frames in a part of a file, and passes over whatever lies between them. */
export class FrameReader {
  /** If unknown, it is taken from the first intact frame. */
  salt: number;
  readonly #bytes: Uint8Array;
  readonly #words: DataView;
  readonly #position: number;

  /** `position` is where in the file `bytes` start. */
  constructor(bytes: Uint8Array, position: number, salt: number) {
    this.#bytes = bytes;
    this.#words = wordsOf(bytes);
    this.#position = position;
    this.salt = salt;
  }

  frameFrom(from: number): Frame | undefined {
    const bytes = this.#bytes;
    const words = this.#words;
    for (let start = from; start >= 0; start = bytes.indexOf(FRAME_MARK, start + 1)) {
      if (start + FRAME_HEAD_BYTES > bytes.length) break;
      const salt = words.getInt32(start, true);
      if (this.salt === UNKNOWN_SALT ? bytes[start] !== FRAME_MARK : salt !== this.salt) continue;
      const end = this.#claimedEnd(start);
      if (end > bytes.length) continue;
      const expected = words.getUint32(start + CHECKSUM_AT, true);
      if (checksum(bytes, start, end, salt, this.#position + start) !== expected) continue;
      this.salt = salt;
      return {
        start,
        end,
        salt,
        position: this.#position + start,
        flags: bytes[start + FLAGS_AT],
        syncedBytes: words.getUint32(start + SYNCED_AT, true),
      };
    }
    return undefined;
  }

  /** Whether a frame that is not intact at least seems to have been written to its end. */
  seemsWhole(start: number): boolean {
    const { length } = this.#bytes;
    if (start + FRAME_HEAD_BYTES > length) return false;
    const end = this.#claimedEnd(start);
    if (end <= length) return end === length || this.#words.getInt32(start, true) === this.salt;
    // It may be only the length that is wrong.
    const mended = new Uint8Array(this.#bytes.subarray(start));
    wordsOf(mended).setUint32(LENGTH_AT, mended.length - FRAME_HEAD_BYTES, true);
    const actual = checksum(mended, 0, mended.length, this.salt, this.#position + start);
    return actual === this.#words.getUint32(start + CHECKSUM_AT, true);
  }

  #claimedEnd(start: number): number {
    return start + FRAME_HEAD_BYTES + this.#words.getUint32(start + LENGTH_AT, true);
  }
}
