import { dirname } from "node:path";
import { errorCode } from "../../base/errors.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { FileSystem } from "../../runtime/files.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { encodeFileHeader, RESERVE_FILE } from "./file_header.ts";

const RETRY_MILLIS = 100;
/** Where there is little room, the reserve takes no more than this share of it. */
const MAX_SHARE = 1 / 8;
const NOISE_BYTES = 64 * 1024;

export function isOutOfSpace(error: unknown): boolean {
  return errorCode(error) === "ENOSPC" || errorCode(error) === "EDQUOT";
}

/**
 * A file that only holds room. Making room on a full disk takes a little room first, for tombstones and for
 * compaction, so the file is given up then. New messages are refused until it is back.
 */
export class Reserve {
  isSpent = false;
  readonly #files: FileSystem;
  readonly #clock: Clock;
  readonly #random: RandomSource;
  readonly #path: string;
  readonly #fullBytes: number;
  #bytes: number;
  #retryAtMillis = 0;

  constructor(parts: { files: FileSystem; clock: Clock; random: RandomSource }, path: string, bytes: number) {
    this.#files = parts.files;
    this.#clock = parts.clock;
    this.#random = parts.random;
    this.#path = path;
    this.#fullBytes = bytes;
    const present = this.#files.stat(path)?.size ?? 0;
    this.#bytes = this.#fittingBytes(present);
    if (present >= this.#bytes) this.#bytes = present;
    else this.isSpent = !this.#fill();
  }

  /** Runs a write that helps to make room, with the reserve if that is what it takes. */
  spendOn(write: () => void): void {
    try {
      write();
    } catch (error) {
      if (!isOutOfSpace(error) || this.isSpent) throw error;
      this.isSpent = true;
      this.#remove();
      write();
    }
  }

  /** To be called before a write that takes room for good. Throws while the reserve cannot be restored. */
  demandRoom(): void {
    if (!this.isSpent) return;
    const now = this.#clock.monotonicMillis();
    if (now >= this.#retryAtMillis && this.#files.freeBytes(dirname(this.#path)) > this.#bytes) {
      this.isSpent = !this.#fill();
      if (!this.isSpent) return;
      this.#retryAtMillis = now + RETRY_MILLIS;
    }
    throw Object.assign(new Error("ENOSPC: no space left on device"), { code: "ENOSPC" });
  }

  /** One that was made on a nearly full disk is small. It is made anew when it could be twice the size, or whole. */
  grow(): void {
    if (this.isSpent || this.#bytes >= this.#fullBytes) return;
    const bytes = this.#fittingBytes(this.#bytes);
    if (bytes <= 2 * this.#bytes && bytes < this.#fullBytes) return;
    this.#bytes = bytes;
    this.isSpent = !this.#fill();
  }

  #fittingBytes(presentBytes: number): number {
    const roomBytes = this.#files.freeBytes(dirname(this.#path)) + presentBytes;
    return Math.min(this.#fullBytes, Math.floor(roomBytes * MAX_SHARE));
  }

  #fill(): boolean {
    // Zeros would take no room on a file system that compresses.
    const noise = new Uint8Array(Math.min(this.#bytes, NOISE_BYTES));
    try {
      this.#files.writeFile(this.#path, encodeFileHeader(RESERVE_FILE, { flags: 0, salt: 0, through: 0 }));
      const file = this.#files.open(this.#path, "modify");
      try {
        for (let at = file.size(); at < this.#bytes; at += noise.length) {
          this.#random.fill(noise);
          file.write(noise.subarray(0, this.#bytes - at), at);
        }
      } finally {
        file.close();
      }
      return true;
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
      this.#remove();
      return false;
    }
  }

  #remove(): void {
    if (this.#files.stat(this.#path) !== undefined) this.#files.remove(this.#path);
  }
}
