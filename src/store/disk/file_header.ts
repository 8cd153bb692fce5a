import { crc32 } from "node:zlib";
import { wordsOf } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";

export const FORMAT_VERSION = 1;

export const SEGMENT_FILE = "natterSG";
export const INDEX_FILE = "natterIX";
export const JOURNAL_FILE = "natterJN";
export const RESERVE_FILE = "natterRS";
export const KEYS_FILE = "natterKY";

/** Compaction wrote the file, and synced it before it gave it its name. */
export const REWRITTEN = 1;
/** Its frames are compressed wherever that made them smaller. */
export const COMPRESSED = 2;
/** Every frame in it is encrypted. */
export const ENCRYPTED = 4;
const KNOWN_FLAGS = REWRITTEN | COMPRESSED | ENCRYPTED;

export const MAGIC_BYTES = 8;
const VERSION_AT = 8;
const FLAGS_AT = 10;
const SALT_AT = 12;
const THROUGH_AT = 16;
const CHECKSUM_AT = 20;
const COPY_BYTES = 24;
/** The header is written twice, so that one flipped bit cannot cost a whole file. */
export const FILE_HEADER_BYTES = 2 * COPY_BYTES;

export interface FileHeader {
  readonly flags: number;
  /** Random, and repeated at the start of each of the file's frames. */
  readonly salt: number;
  /** For a segment, the last file number that it stands for. */
  readonly through: number;
}

export class NewerFormat extends Error {
  constructor(path: string, what: string) {
    super(
      `${path} was written by a newer natter: it has ${what}, and this one reads version ${FORMAT_VERSION}`,
    );
  }
}

export function encodeFileHeader(magic: string, { flags, salt, through }: FileHeader): Uint8Array {
  const bytes = new Uint8Array(FILE_HEADER_BYTES);
  const words = wordsOf(bytes);
  bytes.set(encodeText(magic));
  words.setUint16(VERSION_AT, FORMAT_VERSION, true);
  words.setUint16(FLAGS_AT, flags, true);
  words.setInt32(SALT_AT, salt, true);
  words.setUint32(THROUGH_AT, through, true);
  words.setUint32(CHECKSUM_AT, crc32(bytes.subarray(0, CHECKSUM_AT)), true);
  return bytes.copyWithin(COPY_BYTES, 0, COPY_BYTES);
}

/** Undefined if neither copy is intact. */
export function decodeFileHeader(magic: string, file: Uint8Array, path: string): FileHeader | undefined {
  for (let at = 0; at + COPY_BYTES <= Math.min(file.length, FILE_HEADER_BYTES); at += COPY_BYTES) {
    const copy = file.subarray(at, at + COPY_BYTES);
    const words = wordsOf(copy);
    if (encodeText(magic).some((byte, index) => copy[index] !== byte)) continue;
    if (words.getUint32(CHECKSUM_AT, true) !== crc32(copy.subarray(0, CHECKSUM_AT))) continue;
    const version = words.getUint16(VERSION_AT, true);
    const flags = words.getUint16(FLAGS_AT, true);
    if (version > FORMAT_VERSION) throw new NewerFormat(path, `format version ${version}`);
    if ((flags & ~KNOWN_FLAGS) !== 0) throw new NewerFormat(path, `unknown features (flags ${flags})`);
    return { flags, salt: words.getInt32(SALT_AT, true), through: words.getUint32(THROUGH_AT, true) };
  }
  return undefined;
}
