import { errorMessage } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";
import type { FileSystem } from "../runtime/files.ts";

/** Reads a file that a setting names. The error says `what` it was wanted for. */
export function readTextFile(files: FileSystem, path: string, what: string): string {
  try {
    return decodeText(files.readFile(path));
  } catch (cause) {
    throw new Error(`Can't read ${what}: ${errorMessage(cause)}`, { cause });
  }
}
