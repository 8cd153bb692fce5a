import type { Disk } from "../disk/disk.ts";
import { SegmentFiles, segmentPath } from "./segment_files.ts";
import { readSnapshot, snapshotPath } from "./snapshot.ts";

/**
 * Takes over the durability of a store whose changes are safe in a log elsewhere. The store then syncs only
 * when told to, and a start takes it back to the keeper's last checkpoint.
 */
export interface Keeper {
  /** Resolves when no start can go back before this call. The store waits for that before it gives up a file. */
  checkpoint(): Promise<void>;
  /** The store does not go on without the lost messages: the read that met them throws. */
  onDamage(): void;
}

/** Where a store's log ended at some moment, and what it held. */
export interface LogEnd {
  readonly file: number;
  readonly fileBytes: number;
  readonly lastSequence: number;
  readonly messages: number;
  readonly bytes: number;
}

/** Cuts off all that was written after that end, which must have been synced. */
export async function rollBack(disk: Disk, folder: string, { file, fileBytes }: LogEnd): Promise<void> {
  const isBeyond = (number: number, length: number) =>
    number > file || (number === file && length > fileBytes);
  const sizeOf = (number: number) => disk.files.stat(segmentPath(folder, number))!.size;
  const surplus = new SegmentFiles(disk, folder).numbers.filter((number) => isBeyond(number, sizeOf(number)));
  if (surplus.length === 0) return;
  // An index that knew more would make the cut look like damage.
  const witness = readSnapshot(disk, folder)?.segments.at(-1);
  if (witness !== undefined && isBeyond(witness.number, witness.length)) {
    disk.files.remove(snapshotPath(folder));
    await disk.syncDirectory(folder);
  }
  for (const number of surplus) {
    if (number > file || fileBytes === 0) disk.files.remove(segmentPath(folder, number));
    else await shorten(disk, segmentPath(folder, number), fileBytes);
  }
  await disk.syncDirectory(folder);
}

async function shorten(disk: Disk, path: string, bytes: number): Promise<void> {
  const file = disk.file(path);
  try {
    file.truncate(bytes);
    await file.sync();
  } finally {
    file.close();
  }
}
