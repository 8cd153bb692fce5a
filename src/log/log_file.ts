import { basename, dirname, join } from "node:path";
import { errorMessage } from "../base/errors.ts";
import { encodeText } from "../base/text.ts";
import type { FileSystem, OpenFile } from "../runtime/files.ts";
import { clockFace, type Moment } from "./line.ts";
import type { Level } from "./log.ts";

export interface Rotation {
  readonly sizeLimitBytes: number;
  /** Counts the current file too. */
  readonly maxFiles: number;
  now(): Moment;
  /** Formats a line about the rotation itself. */
  line(level: Level, message: string): string;
}

const BACKUP_SUFFIX = /^\.\d{4}(\.\d\d){5}\.\d{9}$/;

/** A file that lines are appended to, and that is set aside under a dated name when it grows too large. */
export class LogFile {
  readonly #files: FileSystem;
  readonly #path: string;
  readonly #rotation: Rotation;
  #file: OpenFile;
  #sizeBytes: number;
  #rotateAboveBytes: number;
  /** The last write failed, and may have left half a line. */
  #torn = false;

  constructor(files: FileSystem, path: string, rotation: Rotation) {
    this.#files = files;
    this.#path = path;
    this.#rotation = rotation;
    this.#file = files.open(path, "append");
    this.#sizeBytes = this.#file.size();
    this.#rotateAboveBytes = rotation.sizeLimitBytes;
  }

  /** Throws only if the line was not written. */
  write(line: string): void {
    this.#append(line);
    if (this.#sizeBytes <= this.#rotateAboveBytes) return;
    try {
      this.#rotate();
    } catch (error) {
      this.#rotateAboveBytes = this.#sizeBytes + this.#rotation.sizeLimitBytes;
      this.#note("error", `Unable to rotate the log file, will try again later: ${errorMessage(error)}`);
    }
  }

  close(): void {
    try {
      this.#file.close();
    } catch {
      // Nothing is buffered, and the descriptor is gone either way.
    }
  }

  #append(line: string): void {
    const startsMidLine = this.#torn && this.#file.size() > this.#sizeBytes;
    const bytes = encodeText(startsMidLine ? "\n" + line : line);
    this.#torn = true;
    this.#file.write(bytes);
    this.#torn = false;
    this.#sizeBytes = startsMidLine ? this.#file.size() : this.#sizeBytes + bytes.length;
  }

  #note(level: Level, message: string): void {
    try {
      this.#append(this.#rotation.line(level, message));
    } catch {
      // The next ordinary line meets the same failure, and its writer reports it.
    }
  }

  #rotate(): void {
    // The real size is smaller if another program truncated the file, or if it is a pipe or a device.
    this.#sizeBytes = this.#file.size();
    if (this.#sizeBytes <= this.#rotation.sizeLimitBytes) return;

    const backup = `${this.#path}.${clockFace(this.#rotation.now(), 9).replace(/\D/g, ".")}`;
    const isInPlace = this.#files.stat(this.#path) !== undefined;
    if (isInPlace) this.#files.rename(this.#path, backup);
    const fresh = this.#files.open(this.#path, "append");
    this.close();
    this.#file = fresh;
    this.#sizeBytes = 0;
    this.#rotateAboveBytes = this.#rotation.sizeLimitBytes;
    if (isInPlace) this.#note("info", `Rotated log, backup saved as ${JSON.stringify(backup)}`);
    if (this.#rotation.maxFiles !== Infinity) this.#purge();
  }

  #purge(): void {
    const directory = dirname(this.#path);
    const name = basename(this.#path);
    try {
      const newestFirst = this.#files.list(directory)
        .filter((entry) => entry.startsWith(name) && BACKUP_SUFFIX.test(entry.slice(name.length)))
        .sort().reverse();
      for (const backup of newestFirst.slice(this.#rotation.maxFiles - 1).reverse()) {
        this.#files.remove(join(directory, backup));
        this.#note("info", `Purged log file ${JSON.stringify(backup)}`);
      }
    } catch (error) {
      this.#note("error", `Unable to remove old log files, will try again later: ${errorMessage(error)}`);
    }
  }
}
