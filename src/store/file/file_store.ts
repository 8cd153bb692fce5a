import { errorCode, errorMessage } from "../../base/errors.ts";
import type { Span } from "../../base/span.ts";
import type { Disk } from "../disk/disk.ts";
import { isEncrypted } from "../encryption/old_files.ts";
import { IndexedStore } from "../index/indexed_store.ts";
import { UnreadableMessage } from "../index/segment.ts";
import type { LostMessages, MessageStore } from "../message_store.ts";
import { MESSAGE_HEAD_BYTES, writeMessage } from "../record.ts";
import { Changes } from "./changes.ts";
import type { FileSegment } from "./file_segment.ts";
import type { Keeper, LogEnd } from "./keeper.ts";
import { LogWriter, newSegment } from "./log_writer.ts";
import type { Losses } from "./losses.ts";
import { Maintenance } from "./maintenance.ts";
import { PendingWrite } from "./pending_write.ts";
import { recount } from "./recount.ts";
import { type Contents, emptyContents, recover } from "./recovery.ts";

/** Reads that fail and then succeed, again and again, are an error rather than damage. */
const MAX_FRUITLESS_RECOUNTS = 3;

/** What a store needs of whoever owns its folder. */
export interface FolderOwner {
  /** Resolves when the folder itself would survive a power loss. */
  readonly whenCreated?: () => Promise<void>;
  /** Removes the folder, in one step that it takes within the call. */
  readonly remove: () => Promise<void>;
}

/** Messages in a log of segment files. docs/storage.md describes it. */
export class FileStore extends IndexedStore<FileSegment> implements MessageStore {
  readonly #disk: Disk;
  readonly #owner: FolderOwner;
  readonly #losses: Losses;
  readonly #writer: LogWriter;
  readonly #changes: Changes;
  readonly #maintenance: Maintenance;
  #pending: PendingWrite | undefined;
  #recountedSinceFlush = false;
  #fruitlessRecounts = 0;
  #closing: Promise<void> | undefined;

  private constructor(contents: Contents, owner: FolderOwner, unsavedBytes: number) {
    super(contents.index);
    const { home, index, losses } = contents;
    this.#disk = home.disk;
    this.#owner = owner;
    this.#losses = losses;
    this.#writer = new LogWriter(home, index, owner.whenCreated);
    this.#changes = new Changes(index);
    this.#maintenance = new Maintenance({
      home,
      index,
      losses,
      writer: this.#writer,
      hasUnwrittenChanges: () => this.#hasUnwrittenChanges(),
      recount: () => void this.#recount(),
    }, unsavedBytes);
  }

  /** For a folder that has no segments. It writes nothing until the first flush. */
  static create(disk: Disk, folder: string, owner: FolderOwner): FileStore {
    const contents = emptyContents(disk, folder);
    contents.index.segments.push(newSegment(contents.home, 1, 0));
    return new FileStore(contents, owner, 0);
  }

  static async open(disk: Disk, folder: string, owner: FolderOwner): Promise<FileStore> {
    const recovered = await recover(disk, folder);
    const store = new FileStore(recovered, owner, recovered.replayedBytes);
    try {
      if (recovered.needsRecount) store.#recount();
      store.removeBelow(recovered.floor);
      for (const sequence of recovered.removals) store.remove(sequence);
    } catch (error) {
      store.#release();
      throw error;
    }
    store.#changes.clear();
    store.#writer.state = store.#state();
    store.#writer.adopt(recovered.unsynced);
    // After damage at the end of the log, only a new file can put the last sequence on record.
    store.#tryTo(() => store.lost !== undefined && store.#writer.startFile());
    store.#maintenance.request();
    return store;
  }

  get lost(): LostMessages | undefined {
    return this.#losses.report;
  }

  /** There must be no unwritten changes. */
  get end(): LogEnd {
    const { number, tail } = this.#writer.active;
    const { lastSequence, messages, bytes } = this;
    return { file: number, fileBytes: tail.position, lastSequence, messages, bytes };
  }

  /** Syncs all that was flushed, whatever the interval. */
  sync(): Promise<void> {
    return this.#writer.syncAll();
  }

  setKeeper(keeper: Keeper | undefined): void {
    this.#maintenance.keeper = keeper;
    this.#writer.syncer.isPassive = keeper !== undefined;
  }

  override skipTo(lastSequence: number, timeNanos: bigint | undefined): void {
    const before = this.lastSequence;
    super.skipTo(lastSequence, timeNanos);
    if (this.lastSequence > before) this.#changes.noteSkip();
  }

  erase(sequence: number): string | undefined {
    const subject = this.remove(sequence);
    if (subject !== undefined) this.#changes.erasures.push(sequence);
    return subject;
  }

  flush(): void {
    if (!this.#hasUnwrittenChanges()) return;
    const writer = this.#writer;
    const { active } = writer;
    const changes = this.#changes;
    const pending = this.#pending ?? PendingWrite.take();
    try {
      if (writer.syncer.failure !== undefined) throw writer.syncer.failure;
      const tombstones = changes.isEmpty ? 0 : changes.encode(pending);
      if (pending.messages > 0) {
        this.#disk.reserve.demandRoom();
        writer.write(pending, this.#state());
      } else if (!changes.isEmpty) this.#disk.reserve.spendOn(() => writer.write(pending, this.#state()));
      active.tombstones += tombstones;
    } catch (error) {
      this.#undo();
      throw error;
    } finally {
      this.#pending = active.pending = undefined;
      this.#recountedSinceFlush = false;
      pending.giveBack();
    }
    for (const sequence of changes.erasures) {
      if (this.index.findStored(sequence)) this.index.segment.erasures++;
    }
    if (!changes.isEmpty) {
      this.#maintenance.request(changes.erasures.length > 0 || this.#disk.reserve.isSpent);
    }
    changes.clear();
    if (active.rawBytes < this.#disk.segmentBytes) return;
    this.#tryTo(() => writer.roll());
    this.#maintenance.request();
  }

  whenDurable(callback: (error?: Error) => void): void {
    this.#writer.syncer.whenDurable(callback);
  }

  whenErased(callback: (error?: Error) => void): void {
    this.#maintenance.whenErased(callback);
  }

  setCompression(isOn: boolean): void {
    this.#maintenance.shouldCompress = isOn;
    if (isOn) this.#maintenance.request();
  }

  /** Rewrites and wipes the files that are plain or under a former key, just as if each held an erased message. */
  encrypt(): Promise<void> {
    const { segments } = this.index;
    for (const segment of segments) {
      if (segment.tail.position > 0 && !isEncrypted(this.#disk.files, segment.path, this.#disk.cipher)) {
        segment.erasures++;
      }
    }
    this.#maintenance.shouldCompress = segments.some((segment) => segment.isCompressed);
    return new Promise((resolve, reject) => this.whenErased((error) => error ? reject(error) : resolve()));
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  /** The folder is gone within the call, so that its name can be used again at once. */
  destroy(): Promise<void> {
    const removed = this.#owner.remove();
    const stopped = this.#maintenance.stop();
    this.#closing ??= stopped;
    this.#release();
    return Promise.all([removed, stopped]).then(() => {});
  }

  protected override write(
    sequence: number,
    timeNanos: bigint,
    subject: Span,
    header: Span,
    payload: Span,
    hash: number,
  ): FileSegment {
    const { active } = this.#writer;
    const pending = this.#pending ??= active.pending = PendingWrite.take();
    const at = pending.claimMessage(MESSAGE_HEAD_BYTES + subject.length + header.length + payload.length);
    writeMessage(pending.buffer, at, sequence, timeNanos, subject, header, payload);
    active.noteHash(hash);
    return active;
  }

  protected override noteRemoval(_segment: FileSegment, sequence: number): void {
    this.#changes.removals.push(sequence);
  }

  protected override noteWholesaleRemoval(undo: () => void): void {
    this.#changes.notePurge(undo);
  }

  protected override recoverFrom(error: unknown): void {
    const isUnreadable = error instanceof UnreadableMessage;
    if (this.#maintenance.keeper !== undefined && (isUnreadable || isGoneForGood(error))) {
      this.#maintenance.keeper.onDamage();
      throw new Error(`${this.#writer.path} is damaged`);
    }
    if (!isUnreadable) throw error;
    if (this.#fruitlessRecounts >= MAX_FRUITLESS_RECOUNTS) {
      this.#fruitlessRecounts = 0;
      throw new Error(`${this.#writer.path} does not read back the same way twice`);
    }
    this.#fruitlessRecounts = this.#recount() ? 0 : this.#fruitlessRecounts + 1;
  }

  #hasUnwrittenChanges(): boolean {
    return this.#pending !== undefined || !this.#changes.isEmpty;
  }

  #state(): LogWriter["state"] {
    const { firstSequence, lastSequence, lastTimeNanos } = this.index;
    return { firstSequence, lastSequence, lastTimeNanos };
  }

  #recount(): boolean {
    this.#recountedSinceFlush = true;
    this.#maintenance.snapshots.noteUnfit();
    return recount(this.index, this.#losses, this.#disk.log);
  }

  #undo(): void {
    // Undoing a purge brings back totals that know nothing of a recount since.
    const areTotalsStale = this.#recountedSinceFlush && this.#changes.hasPurge;
    this.forgetFirstTime();
    if (this.#changes.undo(this.#writer.state) && !areTotalsStale) return;
    try {
      this.#recount();
    } catch (error) {
      this.#writer.syncer.fail(error);
    }
  }

  /** For starting a segment, which the next flush tries again if it fails. */
  #tryTo(startSegment: () => void): void {
    try {
      startSegment();
    } catch (error) {
      this.#disk.log.debug(`Could not start a segment in ${this.#writer.path}: ${errorMessage(error)}`);
    }
  }

  async #close(): Promise<void> {
    try {
      try {
        this.flush();
      } finally {
        await this.#maintenance.stop();
        await this.#writer.syncer.sync();
      }
      this.#writer.checkpoint();
      await this.#maintenance.writeLastSnapshot().catch((error) => {
        this.#disk.log.warn(`Could not save the index of ${this.#writer.path}: ${errorMessage(error)}`);
      });
    } finally {
      this.#release();
    }
  }

  #release(): void {
    this.#writer.stop(new Error(`${this.#writer.path} is closed`));
    for (const segment of this.index.segments) segment.close();
  }
}

function isGoneForGood(error: unknown): boolean {
  return errorCode(error) === "ENOENT" || errorCode(error) === "EIO";
}
