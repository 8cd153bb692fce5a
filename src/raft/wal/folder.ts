import { join } from "node:path";
import { FastRandom } from "../../base/fast_random.ts";
import type { FileSystem } from "../../runtime/files.ts";
import { decodeFileHeader, encodeFileHeader } from "../../store/disk/file_header.ts";
import { saltFrom } from "../../store/disk/frame.ts";
import type { HostParts } from "../api.ts";
import { Segment } from "./segment.ts";

const START_MAGIC = "natterWS";
const SEGMENT_NAME = /^(\d{10})\.wal$/;

/** The log's files: numbered segments, and `start`, which names the first that counts. */
export class WalFolder {
  readonly path: string;
  readonly #files: FileSystem;
  readonly #random: FastRandom;

  constructor({ files, random }: HostParts, path: string) {
    this.path = path;
    this.#files = files;
    this.#random = new FastRandom(random);
  }

  pathOf(number: number): string {
    return join(this.path, `${String(number).padStart(10, "0")}.wal`);
  }

  numbers(): number[] {
    return this.#files.list(this.path).flatMap((name) => SEGMENT_NAME.exec(name)?.[1] ?? []).map(Number)
      .sort((a, b) => a - b);
  }

  read(number: number): Uint8Array | undefined {
    return this.#readIfPresent(this.pathOf(number));
  }

  readStart(): number | "absent" | "damaged" {
    const path = join(this.path, "start");
    const bytes = this.#readIfPresent(path);
    return bytes === undefined ? "absent" : decodeFileHeader(START_MAGIC, bytes, path)?.through ?? "damaged";
  }

  async create(number: number, size: number): Promise<Segment> {
    const salt = saltFrom(this.#random.below(2 ** 24));
    const segment = await Segment.create(this.#files, this.pathOf(number), number, size, salt);
    try {
      await this.#files.syncDirectory(this.path);
    } catch (error) {
      segment.close();
      throw error;
    }
    return segment;
  }

  /** Makes that segment the first, and deletes those before it. */
  async startAt(first: number): Promise<void> {
    const files = this.#files;
    const draft = join(this.path, "start.new");
    const file = files.open(draft, "update");
    try {
      file.write(encodeFileHeader(START_MAGIC, { flags: 0, salt: 0, through: first }), 0);
      await file.sync();
    } finally {
      file.close();
    }
    files.rename(draft, join(this.path, "start"));
    await files.syncDirectory(this.path);
  }

  async removeBefore(first: number): Promise<void> {
    for (const number of this.numbers()) {
      if (number < first) await this.#files.removeTree(this.pathOf(number));
    }
  }

  /** Keeps one damaged segment for the operator. */
  setAside(number: number): void {
    if (this.#files.stat(this.pathOf(number)) === undefined) return;
    this.#files.rename(this.pathOf(number), join(this.path, "segment.damaged"));
  }

  #readIfPresent(path: string): Uint8Array | undefined {
    return this.#files.stat(path) && this.#files.readFile(path);
  }
}
