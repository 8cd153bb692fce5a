import fs from "node:fs";
import process from "node:process";
import type { FileFacts, FileSystem, OpenFile, OpenMode } from "./files.ts";
import { lockDirectory } from "./system_lock.ts";

const FILE_PERMISSIONS = 0o640;
const DIRECTORY_PERMISSIONS = 0o750;
const OPEN_FLAGS: Record<OpenMode, string | number> = {
  read: "r",
  modify: "r+",
  update: fs.constants.O_RDWR | fs.constants.O_CREAT,
  append: "a",
};

class SystemFile implements OpenFile {
  readonly #descriptor: number;
  readonly #files: FileSystem;

  constructor(descriptor: number, files: FileSystem) {
    this.#files = files;
    this.#descriptor = descriptor;
  }

  size(): number {
    return fs.fstatSync(this.#descriptor).size;
  }

  read(into: Uint8Array, position: number): number {
    let done = 0;
    while (done < into.length) {
      const count = fs.readSync(this.#descriptor, into, done, into.length - done, position + done);
      if (count === 0) break;
      done += count;
    }
    return done;
  }

  write(bytes: Uint8Array, position?: number): void {
    for (let done = 0; done < bytes.length;) {
      const at = position === undefined ? null : position + done;
      done += fs.writeSync(this.#descriptor, bytes, done, bytes.length - done, at);
    }
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.#descriptor, size);
  }

  sync(): Promise<void> {
    return new Promise((resolve, reject) => {
      const startMillis = performance.now();
      fs.fdatasync(this.#descriptor, (error) => {
        this.#files.onSynced?.(performance.now() - startMillis);
        if (error) reject(error);
        else resolve();
      });
    });
  }

  close(): void {
    fs.closeSync(this.#descriptor);
  }
}

export class SystemFiles implements FileSystem {
  open(path: string, mode: OpenMode): OpenFile {
    return new SystemFile(fs.openSync(path, OPEN_FLAGS[mode], FILE_PERMISSIONS), this);
  }

  readFile(path: string): Uint8Array {
    return fs.readFileSync(path);
  }

  writeFile(path: string, bytes: Uint8Array): void {
    fs.writeFileSync(path, bytes, { mode: FILE_PERMISSIONS });
  }

  stat(path: string): FileFacts | undefined {
    const stats = fs.statSync(path, { throwIfNoEntry: false });
    return stats && { isDirectory: stats.isDirectory(), size: stats.size };
  }

  list(directory: string): string[] {
    return fs.readdirSync(directory);
  }

  makeDirectory(path: string): void {
    fs.mkdirSync(path, { recursive: true, mode: DIRECTORY_PERMISSIONS });
  }

  rename(from: string, to: string): void {
    fs.renameSync(from, to);
  }

  remove(path: string): void {
    fs.unlinkSync(path);
  }

  removeTree(path: string): Promise<void> {
    return fs.promises.rm(path, { recursive: true, force: true });
  }

  async syncDirectory(path: string): Promise<void> {
    // Windows cannot open a directory, and its file system journals names by itself.
    if (process.platform === "win32") return;
    const descriptor = fs.openSync(path, "r");
    try {
      await new Promise<void>((resolve, reject) => {
        fs.fsync(descriptor, (error) => error ? reject(error) : resolve());
      });
    } finally {
      fs.closeSync(descriptor);
    }
  }

  freeBytes(path: string): number {
    const { bavail, bsize } = fs.statfsSync(path);
    return bavail * bsize;
  }

  lock(directory: string): Promise<(() => void) | undefined> {
    return lockDirectory(directory);
  }
}
