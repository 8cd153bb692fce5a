import { dirname, isAbsolute, join, normalize } from "node:path";
import { errorCode, errorMessage } from "../../base/errors.ts";
import type { FileSystem } from "../../runtime/files.ts";
import type { Host } from "../../runtime/host.ts";
import { errorAt, type Findings, type Place } from "../errors.ts";
import { Cursor } from "./cursor.ts";
import { decodeFile } from "./decode.ts";
import { Parser, type Surroundings, tooDeep } from "./parser.ts";
import { formatSize } from "./sizes.ts";
import { type Entry, type MapNode, MAX_NESTING, type Node } from "./tree.ts";

export interface Sources {
  readonly files: Pick<FileSystem, "readFile" | "stat">;
  readonly host: Pick<Host, "environment">;
}

/** Includes within includes, and environment variables that name others. */
export const MAX_CHAIN = 32;
export const MAX_FILES = 100_000;
/** All files together, and every copy that a variable makes: a few lines could otherwise fill the memory. */
export const MAX_TOTAL_BYTES = 64 * 1024 * 1024;
const BYTES_PER_COPIED_VALUE = 8;
export const MAX_VALUES = 1_000_000;

const REASONS: Record<string, string> = {
  ENOENT: "no such file",
  EACCES: "permission denied",
  EISDIR: "it is a directory",
};
const NUL = /(?=\0)/g;
const RAW_BYTE = /(?=\p{Cs})/gu;

/** Parses a file with all that it includes and refers to. Throws at the first error of syntax. */
export function loadFile(path: string, sources: Sources, findings: Findings): MapNode {
  return { kind: "map", place: path, entries: new Loader(sources, findings).file(path, "", 0) };
}

class Loader implements Surroundings {
  readonly #sources: Sources;
  readonly #findings: Findings;
  readonly #openFiles: string[] = [];
  readonly #openVariables: string[] = [];
  #fileCount = 0;
  #valueCount = 0;
  #totalBytes = 0;

  constructor(sources: Sources, findings: Findings) {
    this.#sources = sources;
    this.#findings = findings;
  }

  file(path: string, namedAt: Place, depth: number): Map<string, Entry> {
    if (++this.#fileCount > MAX_FILES) throw errorAt(namedAt, `more than ${MAX_FILES} files are included`);
    return within(this.#openFiles, normalize(path), "includes", namedAt, () => {
      const text = decodeFile(this.#read(path, namedAt), path);
      if (text.includes("\0")) {
        const problem = "found a zero byte; the file is damaged, or is not UTF-8 or UTF-16 text";
        throw errorAt(placeOf(NUL, text, path), problem);
      }
      if (!text.isWellFormed()) {
        const concern = "this is not UTF-8, so its bytes are taken as they are; save the file as UTF-8";
        this.warn(placeOf(RAW_BYTE, text, path), concern);
      }
      return new Parser(fileCursor(text, path), this, depth).file();
    });
  }

  include(path: string, place: Place, depth: number): Map<string, Entry> {
    // nats-server puts even an absolute path under the including file's directory, so that comes first.
    const beside = join(dirname(this.#openFiles.at(-1) ?? "."), path);
    return this.file(isAbsolute(path) && !this.#exists(beside) ? path : beside, place, depth);
  }

  environment(name: string, place: Place, depth: number): Node | undefined {
    const text = /^[^=\0]+$/.test(name) ? this.#sources.host.environment(name) : undefined;
    if (text === undefined) return undefined;
    this.#spend(text.length, place);
    return within(this.#openVariables, `$${name}`, "environment variables", place, () => {
      const cursor = new Cursor(text.replace(/\r\n?/g, "\n"), () => `${place}: in $${name}`);
      return new Parser(cursor, this, depth).loneValue();
    });
  }

  counted(place: Place): void {
    if (++this.#valueCount > MAX_VALUES) throw errorAt(place, `there are more than ${MAX_VALUES} values`);
  }

  copied(node: Node, place: Place, depth: number): void {
    this.#spend(BYTES_PER_COPIED_VALUE + (node.kind === "string" ? node.value.length : 0), place);
    if (node.kind !== "list" && node.kind !== "map") return;
    if (depth >= MAX_NESTING) throw tooDeep(place);
    if (node.kind === "list") return node.items.forEach((item) => this.copied(item, place, depth + 1));
    for (const [key, entry] of node.entries) {
      this.#spend(key.length, place);
      this.copied(entry.node, place, depth + 1);
    }
  }

  warn(place: Place, concern: string): void {
    this.#findings.warn(place, concern);
  }

  #exists(path: string): boolean {
    try {
      return this.#sources.files.stat(path) !== undefined;
    } catch (error) {
      // Reading it will report any other failure.
      return errorCode(error) !== "ENOTDIR";
    }
  }

  #read(path: string, namedAt: Place): Uint8Array {
    const attempt = <T>(operation: () => T): T => {
      try {
        return operation();
      } catch (error) {
        const reason = REASONS[errorCode(error) ?? ""] ?? errorMessage(error);
        throw errorAt(namedAt, `cannot read the configuration file ${path}: ${reason}`);
      }
    };
    const statedBytes = attempt(() => this.#sources.files.stat(path))?.size ?? 0;
    this.#spend(statedBytes, namedAt || path);
    const bytes = attempt(() => this.#sources.files.readFile(path));
    // A pipe states no size.
    this.#spend(bytes.length - statedBytes, namedAt || path);
    return bytes;
  }

  #spend(bytes: number, place: Place): void {
    this.#totalBytes += bytes;
    if (this.#totalBytes <= MAX_TOTAL_BYTES) return;
    const limit = formatSize(MAX_TOTAL_BYTES);
    throw errorAt(place, `the configuration is larger than ${limit} with its includes and variables`);
  }
}

function fileCursor(text: string, path: string): Cursor {
  return new Cursor(text, (line, column) => `${path}:${line}:${column}`);
}

function placeOf(pattern: RegExp, text: string, path: string): Place {
  const cursor = fileCursor(text, path);
  cursor.takeUntil(pattern);
  return cursor.place();
}

/** Runs `work` with `link` added to a chain that must be short and free of loops. */
function within<T>(chain: string[], link: string, what: string, place: Place, work: () => T): T {
  if (chain.includes(link)) {
    throw errorAt(place, `${what} form a cycle: ${[...chain.slice(chain.indexOf(link)), link].join(" -> ")}`);
  }
  if (chain.length > MAX_CHAIN) throw errorAt(place, `${what} are nested more than ${MAX_CHAIN} deep`);
  chain.push(link);
  const result = work();
  chain.pop();
  return result;
}
