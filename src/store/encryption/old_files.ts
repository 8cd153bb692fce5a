// Finds the files from before encryption was turned on, or from before the key was changed.
import { join } from "node:path";
import { errorCode } from "../../base/errors.ts";
import { decodeText } from "../../base/text.ts";
import type { FileSystem } from "../../runtime/files.ts";
import {
  decodeFileHeader,
  ENCRYPTED,
  FILE_HEADER_BYTES,
  MAGIC_BYTES,
  NewerFormat,
} from "../disk/file_header.ts";
import { FRAME_HEAD_BYTES } from "../disk/frame.ts";
import { type Cipher, SEAL_BYTES } from "./cipher.ts";

const FIRST_BODY_AT = FILE_HEADER_BYTES + FRAME_HEAD_BYTES;

/** Whether a file that starts so has anything under a former key. Files only grow, so the first frame tells. */
export function hasFormerKey(start: Uint8Array, cipher: Cipher): boolean {
  return start.length >= FIRST_BODY_AT + SEAL_BYTES &&
    !cipher.isUnderLatestKey(start.subarray(FIRST_BODY_AT));
}

/** Whether there is a file that is all encrypted, and with a cipher, all under its latest key. */
export function isEncrypted(files: FileSystem, path: string, cipher?: Cipher): boolean {
  const facts = files.stat(path);
  if (facts === undefined || facts.isDirectory || facts.size === 0) return false;
  const start = new Uint8Array(Math.min(facts.size, FIRST_BODY_AT + SEAL_BYTES));
  try {
    const file = files.open(path, "read");
    try {
      file.read(start, 0);
    } finally {
      file.close();
    }
    const { flags = 0 } = decodeFileHeader(decodeText(start.subarray(0, MAGIC_BYTES)), start, path) ?? {};
    return (flags & ENCRYPTED) !== 0 && (cipher === undefined || !hasFormerKey(start, cipher));
  } catch (error) {
    if (error instanceof NewerFormat || errorCode(error) === "EIO") {
      return false;
    }
    throw error;
  }
}

export function oldFilesIn(files: FileSystem, path: string, cipher: Cipher): string[] {
  if (files.stat(path)?.isDirectory) {
    return files.list(path).flatMap((name) => oldFilesIn(files, join(path, name), cipher));
  }
  return isEncrypted(files, path, cipher) ? [] : [path];
}
