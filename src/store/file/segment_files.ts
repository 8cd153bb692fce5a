import { join } from "node:path";
import type { Disk } from "../disk/disk.ts";
import { decodeFileHeader, FILE_HEADER_BYTES, SEGMENT_FILE } from "../disk/file_header.ts";
import { survey } from "../disk/survey.ts";
import type { SavedSegment } from "./snapshot_format.ts";

const SEGMENT_NAME = /^\d{10}\.seg$/;

export function segmentPath(folder: string, number: number): string {
  return join(folder, `${String(number).padStart(10, "0")}.seg`);
}

/** The numbers of the segments among a folder's names, in order. */
function segmentNumbers(names: readonly string[]): number[] {
  return names.filter((name) => SEGMENT_NAME.test(name)).map((name) => parseInt(name, 10)).sort((a, b) =>
    a - b
  );
}

/** A place in the log up to which all is known to have been synced. */
interface Proof {
  readonly number: number;
  readonly bytes: number;
}

/** Whether any of a folder's messages were ever synced. */
export function hasSyncedMessages(disk: Disk, folder: string): boolean {
  return new SegmentFiles(disk, folder).findProof(0) !== undefined;
}

/** A folder's segment files, as recovery finds them. */
export class SegmentFiles {
  readonly numbers: number[];
  readonly #disk: Disk;
  readonly #folder: string;
  #buffer = new Uint8Array(0);

  constructor(disk: Disk, folder: string) {
    this.#disk = disk;
    this.#folder = folder;
    this.numbers = segmentNumbers(disk.files.list(folder));
  }

  /** Good until the next call. */
  read(number: number, maxBytes = Infinity): Uint8Array {
    const file = this.#disk.file(segmentPath(this.#folder, number));
    try {
      const size = Math.min(file.size(), maxBytes);
      if (size > this.#buffer.length) this.#buffer = new Uint8Array(size + (size >> 3));
      return this.#buffer.subarray(0, file.read(this.#buffer.subarray(0, size), 0));
    } finally {
      file.close();
    }
  }

  /** The latest proof in the files after `number`. */
  findProof(afterNumber: number): Proof | undefined {
    for (const number of this.numbers.toReversed()) {
      if (number <= afterNumber) break;
      const { syncedBytes } = survey(SEGMENT_FILE, segmentPath(this.#folder, number), this.read(number), 0);
      if (syncedBytes > 0) return { number, bytes: syncedBytes };
    }
    return undefined;
  }

  /** The snapshot's segments that remain, or undefined if the files have changed other than by growing. */
  match(saved: readonly SavedSegment[]): SavedSegment[] | undefined {
    const firstKept = saved.findIndex((segment) => segment.number === this.numbers[0]);
    if (firstKept < 0 || saved.slice(0, firstKept).some((segment) => segment.plain.live > 0)) {
      return undefined;
    }
    const kept = saved.slice(firstKept);
    const isSame = ({ number, salt, length, plain }: SavedSegment, position: number) => {
      if (this.numbers[position] !== number) return false;
      const path = segmentPath(this.#folder, number);
      const size = this.#disk.files.stat(path)!.size;
      if (plain.isSealed ? size !== length : size < length) return false;
      return decodeFileHeader(SEGMENT_FILE, this.read(number, FILE_HEADER_BYTES), path)?.salt === salt;
    };
    return kept.every(isSame) ? kept : undefined;
  }
}
