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

/** Whether there is a file whose header says that all of it is encrypted. */
export function isEncrypted(files: FileSystem, path: string): boolean {
  const facts = files.stat(path);
  if (facts === undefined || facts.isDirectory || facts.size === 0) return false;
  const start = new Uint8Array(FILE_HEADER_BYTES);
  try {
    const file = files.open(path, "read");
    try {
      file.read(start, 0);
    } finally {
      file.close();
    }
    return ((decodeFileHeader(decodeText(start, 0, MAGIC_BYTES), start, path)?.flags ?? 0) & ENCRYPTED) !== 0;
  } catch (error) {
    if (error instanceof NewerFormat || errorCode(error) === "EIO") {
      return false;
    }
    throw error;
  }
}

export function plainFilesIn(files: FileSystem, path: string): string[] {
  if (files.stat(path)?.isDirectory) {
    return files.list(path).flatMap((name) => plainFilesIn(files, join(path, name)));
  }
  return isEncrypted(files, path) ? [] : [path];
}
