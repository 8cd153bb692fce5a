import { decodeFile } from "../config/language/decode.ts";
import type { FileSystem } from "../runtime/files.ts";
import { attempt } from "./start_error.ts";

/** Reads a file that a setting or a flag names, whatever editor saved it. The error says `what` it is. */
export function readTextFile(files: FileSystem, path: string, what: string): string {
  return attempt(`Can't read ${what}`, () => decodeFile(files.readFile(path), path));
}
