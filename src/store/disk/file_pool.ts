import { errorCode } from "../../base/errors.ts";
import { Gate } from "../../base/gate.ts";
import type { Clock, Timer } from "../../runtime/clock.ts";
import type { FileSystem, OpenFile } from "../../runtime/files.ts";

const IDLE_MILLIS = 5000;
const MAX_CONCURRENT_SYNCS = 16;
const BLOCK_BYTES = 4096;
/** Stands in for what the device cannot read. It fails every checksum and is not taken for a tear. */
const UNREADABLE_BYTE = 0xff;

/** Bounds the descriptors of all stores and journals, and closes those that fall idle. */
export class FilePool {
  readonly files: FileSystem;
  readonly syncs: Gate = new Gate(MAX_CONCURRENT_SYNCS);
  readonly #clock: Clock;
  readonly #maxOpen: number;
  readonly #open = new Set<PooledFile>();
  #sweep: Timer | undefined;

  constructor(files: FileSystem, clock: Clock, maxOpen: number) {
    this.files = files;
    this.#clock = clock;
    this.#maxOpen = maxOpen;
  }

  admit(file: PooledFile): void {
    for (const oldest of this.#open) {
      if (this.#open.size < this.#maxOpen) break;
      oldest.release();
    }
    this.#open.add(file);
    this.#sweep ??= this.#clock.after(IDLE_MILLIS, () => this.#releaseIdle());
  }

  dismiss(file: PooledFile): void {
    this.#open.delete(file);
    if (this.#open.size > 0) return;
    this.#sweep?.cancel();
    this.#sweep = undefined;
  }

  #releaseIdle(): void {
    for (const file of this.#open) {
      if (file.isRecent) file.isRecent = false;
      else file.release();
    }
    this.#sweep = this.#open.size > 0 ? this.#clock.after(IDLE_MILLIS, () => this.#releaseIdle()) : undefined;
  }
}

/** A file that is open only while the pool has room for it. */
export class PooledFile {
  /** Whoever renames the file changes this. */
  path: string;
  isRecent = false;
  readonly #pool: FilePool;
  #file: OpenFile | undefined;
  #runningSyncs = 0;
  #isClosed = false;

  constructor(pool: FilePool, path: string) {
    this.#pool = pool;
    this.path = path;
  }

  /** Makes the file if it is absent, and empties it if not. */
  create(): void {
    this.#pool.files.writeFile(this.path, new Uint8Array(0));
  }

  open(): void {
    this.#use();
  }

  size(): number {
    return this.#use().size();
  }

  /** Returns the count read. A block that the device fails to read comes back as damage. */
  read(into: Uint8Array, position: number): number {
    const file = this.#use();
    try {
      return file.read(into, position);
    } catch (error) {
      if (errorCode(error) !== "EIO") throw error;
      const first = BLOCK_BYTES - position % BLOCK_BYTES;
      if (into.length <= first) return into.fill(UNREADABLE_BYTE).length;
      let count = 0;
      for (let at = 0, end = first; at < into.length; at = end, end += BLOCK_BYTES) {
        count += this.read(into.subarray(at, end), position + at);
      }
      return count;
    }
  }

  write(bytes: Uint8Array, position: number): void {
    this.#use().write(bytes, position);
  }

  truncate(size: number): void {
    this.#use().truncate(size);
  }

  /** Does nothing for a file that is closed before its turn comes. */
  sync(): Promise<void> {
    return this.#pool.syncs.run(async () => {
      if (this.#isClosed) return;
      const file = this.#use();
      this.#runningSyncs++;
      try {
        await file.sync();
      } finally {
        this.#runningSyncs--;
        if (this.#isClosed) this.release();
      }
    });
  }

  /** Gives up the descriptor until the next use, unless a sync needs it. */
  release(): void {
    const file = this.#file;
    if (file === undefined || this.#runningSyncs > 0) return;
    this.#file = undefined;
    this.#pool.dismiss(this);
    try {
      file.close();
    } catch {
      // The descriptor is gone either way, and what it wrote is judged by a sync.
    }
  }

  /** For good: the path may soon be another file's. */
  close(): void {
    this.#isClosed = true;
    this.release();
  }

  #use(): OpenFile {
    this.isRecent = true;
    if (this.#file !== undefined) return this.#file;
    if (this.#isClosed) throw new Error(`${this.path} is closed`);
    this.#file = this.#pool.files.open(this.path, "modify");
    this.#pool.admit(this);
    return this.#file;
  }
}
