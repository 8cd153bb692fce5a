import { join } from "node:path";
import { errorMessage } from "../../base/errors.ts";
import { Gate } from "../../base/gate.ts";
import type { Log } from "../../log/log.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { FileSystem } from "../../runtime/files.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { randomInt32 } from "../bytes.ts";
import type { Cipher } from "../encryption/cipher.ts";
import { Cache } from "./cache.ts";
import { FilePool, PooledFile } from "./file_pool.ts";
import { saltFrom } from "./frame.ts";
import { isOutOfSpace, Reserve } from "./reserve.ts";

const MEBIBYTE = 1024 * 1024;
export const DEFAULT_SYNC_MILLIS = 1000;
const MAX_BACKGROUND_JOBS = 2;
const WIPE_STEP_BYTES = MEBIBYTE;

/** A name that ends so is never data: whoever finds one at a start removes it. */
export const SCRAP_SUFFIX = ".scrap";
/** A name that ends so is kept for the operator, and never read again. */
export const DAMAGED_SUFFIX = ".damaged";

export interface DiskParts {
  readonly files: FileSystem;
  readonly clock: Clock;
  readonly random: RandomSource;
}

/** Milliseconds from a write to the start of its sync, or `always`: no acknowledgement before the sync. */
export type SyncInterval = number | "always";

export interface DiskOptions {
  readonly path: string;
  readonly log: Log;
  /** A second by default. */
  readonly syncInterval?: SyncInterval;
  /** 40 MiB by default, for all streams together. */
  readonly cacheBytes?: number;
  /** 256 by default. Running syncs may hold a few more. */
  readonly maxOpenFiles?: number;
  /** 4 MiB by default. */
  readonly segmentBytes?: number;
  /** Encrypts all that is written. */
  readonly cipher?: Cipher;
}

/** What the stores and journals of one server share. */
export class Disk {
  readonly files: FileSystem;
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly log: Log;
  readonly syncInterval: SyncInterval;
  readonly segmentBytes: number;
  readonly cipher: Cipher | undefined;
  readonly cache: Cache;
  readonly reserve: Reserve;
  /** Compaction and snapshots pass through here, which bounds their memory and descriptors. */
  readonly background: Gate = new Gate(MAX_BACKGROUND_JOBS);
  readonly #pool: FilePool;

  constructor(parts: DiskParts, options: DiskOptions) {
    this.files = parts.files;
    this.clock = parts.clock;
    this.random = parts.random;
    this.log = options.log;
    this.syncInterval = options.syncInterval ?? DEFAULT_SYNC_MILLIS;
    this.segmentBytes = options.segmentBytes ?? 4 * MEBIBYTE;
    this.cipher = options.cipher;
    this.cache = new Cache(options.cacheBytes ?? 40 * MEBIBYTE);
    this.reserve = new Reserve(parts, join(options.path, "reserve"), this.segmentBytes);
    this.#pool = new FilePool(parts.files, parts.clock, options.maxOpenFiles ?? 256);
  }

  file(path: string): PooledFile {
    return new PooledFile(this.#pool, path);
  }

  newSalt(): number {
    return saltFrom(randomInt32(this.random));
  }

  /** A path beside `path` that nothing else has. */
  uniquePath(path: string, suffix: string): string {
    const part = () => (randomInt32(this.random) >>> 0).toString(16).padStart(8, "0");
    return `${path}.${part()}${part()}${suffix}`;
  }

  syncDirectory(path: string): Promise<void> {
    return this.#pool.syncs.run(() => this.files.syncDirectory(path));
  }

  /** Resolves once waiting sockets have had a turn. */
  pause(): Promise<void> {
    return new Promise((resolve) => this.clock.soon(resolve));
  }

  /** Frees the path within this call, and the room off the event loop. */
  async discard(path: string): Promise<void> {
    if (this.files.stat(path) === undefined) return;
    const scrap = path.endsWith(SCRAP_SUFFIX) ? path : this.uniquePath(path, SCRAP_SUFFIX);
    try {
      if (scrap !== path) this.files.rename(path, scrap);
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
      return this.files.remove(path);
    }
    await this.files.removeTree(scrap);
  }

  /** Opens a file that is about to lose its name, and returns the way to overwrite and close it. */
  holdForWiping(path: string): { wipe(): Promise<void>; close(): void } {
    const file = this.files.open(path, "modify");
    return {
      wipe: async () => {
        const size = file.size();
        const zeros = new Uint8Array(Math.min(size, WIPE_STEP_BYTES));
        for (let at = 0; at < size; at += zeros.length) {
          file.write(zeros.subarray(0, size - at), at);
          await this.pause();
        }
        await file.sync();
      },
      close: () => file.close(),
    };
  }

  /**
   * Writes bytes again where they already are. After a failed sync the system may show bytes that it no
   * longer means to store, and only this makes the next sync cover them.
   */
  refresh(file: PooledFile, bytes: Uint8Array, position: number): void {
    try {
      if (bytes.length > 0) file.write(bytes, position);
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
    }
  }

  /** Keeps one caller's exception from the others. */
  notify(callback: (error?: Error) => void, error?: Error): void {
    try {
      callback(error);
    } catch (thrown) {
      this.log.error(`A step that waited for the disk failed: ${errorMessage(thrown)}`);
    }
  }
}
