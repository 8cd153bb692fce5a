import { dirname } from "node:path";
import { errorMessage } from "../../base/errors.ts";
import { DAMAGED_SUFFIX, type Disk } from "../disk/disk.ts";
import { ENCRYPTED } from "../disk/file_header.ts";
import { CHECKPOINT, COMMIT } from "../disk/frame.ts";
import { FramedFile, UncertainTail } from "../disk/framed_file.ts";
import { endsInCheckpoint } from "../disk/survey.ts";
import { Syncer, type SyncTarget } from "../disk/syncer.ts";
import { hasFormerKey } from "../encryption/old_files.ts";
import type { Journal, OpenedJournal } from "../journal.ts";
import { encodeSnapshot, FRESH_SUFFIX, type JournalFile, readJournal } from "./journal_format.ts";

/** A new snapshot costs a file and two syncs, so batches must amount to this much first. */
const MIN_BATCH_BYTES = 64 * 1024;
const NOTHING = new Uint8Array(0);

export interface JournalPlace {
  readonly path: string;
  readonly label: string;
  /** Resolves when the directories above the file would survive a power loss. */
  readonly whenPlaced?: () => Promise<void>;
  readonly onClose?: (journal: FileJournal) => void;
}

/**
 * A journal in one file. A new snapshot starts a second file, which takes all further writes and replaces
 * the first once it is synced. If both are found, the second counts provided that its snapshot is intact.
 */
export class FileJournal implements Journal, SyncTarget {
  readonly #disk: Disk;
  readonly #place: JournalPlace;
  readonly #syncer: Syncer;
  /** Undefined while there is no readable snapshot to add to. */
  #tail: FramedFile | undefined;
  /** Whether the file is yet to have the journal's own name for good. */
  #isFresh = false;
  #needsCheckpoint = false;
  #isDeleted = false;
  #snapshotBytes = 0;
  #batchBytes = 0;
  #closing: Promise<void> | undefined;

  private constructor(disk: Disk, place: JournalPlace) {
    this.#disk = disk;
    this.#place = place;
    this.#syncer = new Syncer(disk, this);
  }

  static create(disk: Disk, place: JournalPlace, snapshot: Uint8Array): FileJournal {
    const journal = new FileJournal(disk, place);
    disk.reserve.demandRoom();
    journal.#startFile(snapshot, (write) => write());
    return journal;
  }

  /** Undefined if there is no such journal. */
  static async open(
    disk: Disk,
    place: JournalPlace,
  ): Promise<OpenedJournal & { journal: FileJournal } | undefined> {
    const file = readJournal(disk, place.path);
    if (file?.path !== place.path + FRESH_SUFFIX) await disk.discard(place.path + FRESH_SUFFIX);
    if (file === undefined) return undefined;
    const journal = new FileJournal(disk, place);
    try {
      await journal.#resume(file);
    } catch (error) {
      journal.abandon();
      throw error;
    }
    return { journal, snapshot: file.snapshot, batches: file.batches, isDamaged: file.isDamaged };
  }

  get path(): string {
    return this.#place.path;
  }

  get wantsSnapshot(): boolean {
    return this.#batchBytes > Math.max(this.#snapshotBytes, MIN_BATCH_BYTES) && !this.#isFresh;
  }

  append(batch: Uint8Array): void {
    const tail = this.#tail;
    if (tail === undefined) throw new Error(`${this.path} has no readable snapshot to add to`);
    const before = tail.position;
    this.#write(() => this.#disk.reserve.spendOn(() => tail.appendFrame(batch, COMMIT)));
    this.#batchBytes += tail.position - before;
  }

  replace(snapshot: Uint8Array): void {
    const { reserve } = this.#disk;
    const tail = this.#tail;
    if (tail === undefined || !this.#isFresh) {
      return this.#startFile(snapshot, (write) => reserve.spendOn(write));
    }
    this.#write(() => reserve.spendOn(() => tail.append(encodeSnapshot(tail, this.#place.label, snapshot))));
    this.#snapshotBytes = snapshot.length;
    this.#batchBytes = 0;
  }

  whenDurable(callback: (error?: Error) => void): void {
    this.#syncer.whenDurable(callback);
  }

  sync(): Promise<void> {
    return this.#syncer.sync();
  }

  async syncNow(): Promise<void> {
    const tail = this.#tail!;
    const { position } = tail;
    const wasFresh = this.#isFresh;
    await tail.file.sync();
    // A new snapshot came meanwhile. Its file covers all that this one did.
    if (tail !== this.#tail) return await this.syncNow();
    if (wasFresh) {
      if (this.#syncer.failure !== undefined) return;
      this.#disk.files.rename(tail.file.path, this.path);
      tail.file.path = this.path;
      await Promise.all([this.#disk.syncDirectory(dirname(this.path)), this.#place.whenPlaced?.()]);
      this.#isFresh = false;
    }
    tail.syncedBytes = position;
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  destroy(): Promise<void> {
    if (this.#isDeleted) return Promise.resolve();
    // Once it is closed, the path may be another journal's.
    if (this.#closing !== undefined) throw new Error(`${this.path} is closed`);
    const removed = removeJournal(this.#disk, this.path);
    this.noteDeleted();
    return removed;
  }

  /** Says that the file is gone, perhaps with its whole folder. */
  noteDeleted(): void {
    this.#isDeleted = true;
    this.abandon();
  }

  /** Stops without touching the file. */
  abandon(): void {
    this.#closing ??= Promise.resolve();
    this.#syncer.stop(new Error(`${this.path} is closed`));
    this.#tail?.file.close();
    this.#place.onClose?.(this);
  }

  #startFile(
    snapshot: Uint8Array,
    run: (write: () => void) => void,
    batches: readonly Uint8Array[] = [],
  ): void {
    const disk = this.#disk;
    const fresh = new FramedFile(disk.file(this.path + FRESH_SUFFIX), disk.newSalt(), disk.cipher);
    this.#write(() => {
      try {
        run(() => {
          fresh.file.create();
          fresh.append(encodeSnapshot(fresh, this.#place.label, snapshot, batches));
        });
      } catch (error) {
        fresh.file.close();
        if (disk.files.stat(fresh.file.path) !== undefined) disk.files.remove(fresh.file.path);
        throw error;
      }
      this.#tail?.file.close();
      this.#tail = fresh;
      this.#isFresh = true;
    });
    this.#snapshotBytes = snapshot.length;
    this.#batchBytes = totalLength(batches);
  }

  #write(write: () => void): void {
    const syncer = this.#syncer;
    if (syncer.failure !== undefined) throw syncer.failure;
    try {
      write();
    } catch (error) {
      if (error instanceof UncertainTail) syncer.fail(error);
      throw error;
    }
    this.#needsCheckpoint = true;
    syncer.noteWrite();
  }

  async #resume(read: JournalFile): Promise<void> {
    const disk = this.#disk;
    const { path, bytes, found, snapshot, batches } = read;
    if (read.isDamaged) {
      const copy = disk.uniquePath(this.path, DAMAGED_SUFFIX);
      const outcome = snapshot === undefined ? "its state is unreadable" : "its latest changes may be lost";
      disk.log.error(`${path} is damaged, and ${outcome}`);
      if (snapshot === undefined) return;
      disk.files.writeFile(copy, bytes);
    }
    const tail = this.#tail = new FramedFile(disk.file(path), found.salt, disk.cipher);
    tail.position = found.length;
    tail.syncedBytes = found.syncedBytes;
    this.#isFresh = path !== this.path;
    this.#snapshotBytes = snapshot!.length;
    this.#batchBytes = totalLength(batches);
    const isTorn = found.length < bytes.length;
    if (isTorn) {
      disk.log.warn(`Cutting ${bytes.length - found.length} bytes that a crash left unfinished off ${path}`);
      tail.file.truncate(found.length);
    }
    if (isTorn || this.#isFresh || !endsInCheckpoint(found)) {
      const unproved = bytes.subarray(found.syncedBytes, found.length);
      this.#write(() => read.isDamaged || disk.refresh(tail.file, unproved, found.syncedBytes));
    }
    if (isTorn || this.#isFresh) await this.sync();
    const isPlain = !((found.header?.flags ?? 0) & ENCRYPTED);
    if (disk.cipher !== undefined && (isPlain || hasFormerKey(bytes, disk.cipher))) {
      const old = disk.holdForWiping(tail.file.path);
      await this.#rewrite(snapshot!, batches).then(old.wipe).finally(old.close);
    } else if (read.isDamaged) await this.#rewrite(snapshot!, batches);
  }

  /** Moves to a new file, which leaves damage, plain text or a former key behind. */
  async #rewrite(snapshot: Uint8Array, batches: readonly Uint8Array[]): Promise<void> {
    this.#startFile(snapshot, (write) => this.#disk.reserve.spendOn(write), batches);
    await this.sync();
  }

  async #close(): Promise<void> {
    try {
      await this.sync();
      if (this.#needsCheckpoint && this.#syncer.isClean) this.#checkpoint();
    } finally {
      this.abandon();
    }
  }

  #checkpoint(): void {
    try {
      this.#tail?.appendFrame(NOTHING, COMMIT | CHECKPOINT);
    } catch (error) {
      this.#disk.log.debug(`No checkpoint for ${this.path}: ${errorMessage(error)}`);
    }
  }
}

/** Its files are gone on return. The promise is for that to be durable. */
export function removeJournal(disk: Disk, path: string): Promise<void> {
  const { files } = disk;
  for (const each of [path, path + FRESH_SUFFIX]) if (files.stat(each) !== undefined) files.remove(each);
  return disk.syncDirectory(dirname(path)).catch((error) => {
    // The whole stream may have been deleted meanwhile.
    if (files.stat(dirname(path)) !== undefined) throw error;
  });
}

function totalLength(batches: readonly Uint8Array[]): number {
  return batches.reduce((sum, batch) => sum + batch.length, 0);
}
