import { join } from "node:path";
import { DAMAGED_SUFFIX, type Disk, SCRAP_SUFFIX } from "../disk/disk.ts";
import { FileStore, type FolderOwner } from "../file/file_store.ts";
import { type Keeper, rollBack } from "../file/keeper.ts";
import type { Journal, OpenedJournal } from "../journal.ts";
import { FileJournal, type JournalPlace, removeJournal } from "../journal/file_journal.ts";
import { FRESH_SUFFIX, readJournal } from "../journal/journal_format.ts";
import type { MessageStore } from "../message_store.ts";
import {
  checkAgainst,
  type CheckpointHead,
  openCheckpoints,
  prepareCheckpoint,
  type StoredReplica,
} from "./checkpoints.ts";
import { entryName, isEntryName, labelOf, namesOf } from "./names.ts";

export const CONFIG_NAME = "config";
const CONSUMERS_NAME = "consumers";
const IDS_NAME = "ids";
export const REPLICA_NAME = "replica";

/** Keeps a replica's files as they are until the replica is running. */
const ABSENT_KEEPER: Keeper = {
  checkpoint: () => Promise.reject(new Error("its replica is not running")),
  onDamage() {},
};

/** Its folder goes with the stream's. */
const PART_OF_A_STREAM: FolderOwner = { remove: () => Promise.resolve() };

export interface StreamPlace {
  readonly disk: Disk;
  readonly parent: string;
  /** The folder's name in `parent`. */
  readonly entry: string;
  readonly account: string;
  readonly name: string;
  /** Called when the folder is closed or destroyed. */
  readonly onRelease: (folder: StreamFolder) => void;
}

export interface ConsumerListing {
  readonly names: readonly string[];
  /** The paths of journals that are too damaged to say whose they are. */
  readonly unreadable: readonly string[];
}

/** All that one file stream keeps. The stream exists exactly when the journal of its configuration does. */
export class StreamFolder {
  readonly path: string;
  /** Set if it was a replica's when it was opened. Its stores are then as they were at the last checkpoint. */
  replica: StoredReplica | undefined;
  #checkpoints: FileJournal | undefined;
  #keeper: Keeper | undefined;
  readonly #place: StreamPlace;
  readonly #consumers = new Map<string, FileJournal>();
  #config!: FileJournal;
  #messages!: FileStore;
  #ids: FileStore | undefined;
  #created: Promise<void> = Promise.resolve();
  #isReleased = false;

  private constructor(place: StreamPlace) {
    this.#place = place;
    this.path = join(place.parent, place.entry);
  }

  /** There must be nothing at its path. */
  static create(place: StreamPlace, config: Uint8Array): StreamFolder {
    const { disk, parent } = place;
    const folder = new StreamFolder(place);
    try {
      disk.files.makeDirectory(join(folder.path, CONSUMERS_NAME));
      folder.#config = FileJournal.create(disk, folder.#configPlace(), config);
    } catch (error) {
      disk.discard(folder.path).catch(() => {});
      throw error;
    }
    folder.#created = Promise.all([folder.#config.sync(), disk.syncDirectory(parent)]).then(() => {});
    // Whoever depends on it hears of a failure, and there may be nobody.
    folder.#created.catch(() => {});
    folder.#messages = FileStore.create(disk, folder.path, folder.#owner());
    return folder;
  }

  static async open(place: StreamPlace): Promise<OpenedJournal & { folder: StreamFolder }> {
    const { disk } = place;
    const folder = new StreamFolder(place);
    const config = await FileJournal.open(disk, folder.#configPlace());
    if (config === undefined) throw new Error(`${folder.path} has no configuration`);
    folder.#config = config.journal;
    try {
      disk.files.makeDirectory(join(folder.path, CONSUMERS_NAME));
      // A server that was killed may have left names that are not yet durable.
      await disk.syncDirectory(join(folder.path, CONSUMERS_NAME));
      const idsPath = join(folder.path, IDS_NAME);
      const last = await folder.#rollBack(idsPath);
      folder.#messages = await FileStore.open(disk, folder.path, folder.#owner());
      folder.#messages.setKeeper(folder.#keeper);
      if (disk.files.stat(idsPath) !== undefined) {
        folder.#ids = await FileStore.open(disk, idsPath, PART_OF_A_STREAM);
        folder.#ids.setKeeper(folder.#keeper);
      }
      checkAgainst(last?.messages, folder.#messages, folder.path);
      checkAgainst(last?.ids, folder.#ids, idsPath);
    } catch (error) {
      folder.#checkpoints?.abandon();
      await folder.#ids?.close().catch(() => {});
      await folder.#messages?.close().catch(() => {});
      config.journal.abandon();
      throw error;
    }
    return { ...config, folder };
  }

  get messages(): MessageStore {
    return this.#messages;
  }

  /** A second store, for the IDs of recent messages. Most streams never need one. */
  get ids(): MessageStore | undefined {
    return this.#ids;
  }

  createIds(): MessageStore {
    const { disk } = this.#place;
    const path = join(this.path, IDS_NAME);
    disk.files.makeDirectory(path);
    const whenCreated = () => this.#created.then(() => disk.syncDirectory(this.path));
    this.#ids = FileStore.create(disk, path, { ...PART_OF_A_STREAM, whenCreated });
    this.#ids.setKeeper(this.#keeper);
    return this.#ids;
  }

  setKeeper(keeper: Keeper | undefined): void {
    this.#keeper = keeper;
    this.#messages.setKeeper(keeper);
    this.#ids?.setKeeper(keeper);
  }

  /** Whether the next checkpoint should be a whole one, which lets the earlier ones go. */
  get wantsWholeCheckpoint(): boolean {
    return this.#checkpoints?.wantsSnapshot ?? true;
  }

  /**
   * Makes this moment the one that a start goes back to. The first makes the folder a replica's. The stores
   * must be flushed, and calls must not overlap.
   */
  async saveCheckpoint(group: string, state: Uint8Array | undefined, isWhole: boolean): Promise<void> {
    const entry = await prepareCheckpoint(group, state, this.#messages, this.#ids);
    if (this.#isReleased) throw new Error(`${this.path} is closed`);
    if (this.#checkpoints === undefined) {
      this.#checkpoints = FileJournal.create(this.#place.disk, this.#replicaPlace(), entry);
    } else if (isWhole) this.#checkpoints.replace(entry);
    else this.#checkpoints.append(entry);
    await this.#checkpoints.sync();
  }

  /** Makes the folder a plain stream's again, as it stands. */
  async dropCheckpoints(): Promise<void> {
    await this.#checkpoints?.destroy();
    this.#checkpoints = this.replica = undefined;
    this.setKeeper(undefined);
  }

  /** Deletes every consumer's journal, open or not. */
  async dropConsumers(): Promise<void> {
    const { disk } = this.#place;
    const directory = join(this.path, CONSUMERS_NAME);
    for (const journal of [...this.#consumers.values()]) journal.noteDeleted();
    const names = disk.files.list(directory).filter((name) => !name.endsWith(DAMAGED_SUFFIX));
    for (const name of names) disk.files.remove(join(directory, name));
    if (names.length > 0) await disk.syncDirectory(directory);
  }

  get config(): Journal {
    return this.#config;
  }

  /** Resolves when the stream's creation would survive a power loss. */
  whenCreated(): Promise<void> {
    return this.#created;
  }

  listConsumers(): ConsumerListing {
    const { disk } = this.#place;
    const directory = join(this.path, CONSUMERS_NAME);
    const entries = disk.files.list(directory)
      .map((name) => name.endsWith(FRESH_SUFFIX) ? name.slice(0, -FRESH_SUFFIX.length) : name);
    const names: string[] = [];
    const unreadable: string[] = [];
    for (const entry of [...new Set(entries)].filter(isEntryName).sort()) {
      const path = join(directory, entry);
      const file = readJournal(disk, path);
      if (file === undefined) disk.files.remove(path + FRESH_SUFFIX);
      else if (file.label !== undefined) names.push(namesOf(file.label)[0]);
      else {
        disk.log.error(`${path} is too damaged to say which consumer it belongs to, and is left as it is`);
        unreadable.push(path);
      }
    }
    return { names, unreadable };
  }

  /** The consumer exists on return. Await the journal's `sync` for that to survive a power loss. */
  createConsumer(name: string, snapshot: Uint8Array): Journal {
    const { disk } = this.#place;
    const place = this.#consumerPlace(name);
    const existing = readJournal(disk, place.path);
    if (existing?.snapshot !== undefined) {
      throw new Error(`consumer ${JSON.stringify(name)} is already stored`);
    }
    if (existing !== undefined) disk.files.rename(place.path, disk.uniquePath(place.path, DAMAGED_SUFFIX));
    const journal = FileJournal.create(disk, place, snapshot);
    this.#consumers.set(name, journal);
    return journal;
  }

  async openConsumer(name: string): Promise<OpenedJournal> {
    const opened = await FileJournal.open(this.#place.disk, this.#consumerPlace(name));
    if (opened === undefined) throw new Error(`consumer ${JSON.stringify(name)} is not stored`);
    this.#consumers.set(name, opened.journal);
    return opened;
  }

  /** Deletes the journal of a consumer that is not open, in whatever state, within the call. The promise is for that to be durable. */
  discardConsumer(name: string): Promise<void> {
    return removeJournal(this.#place.disk, this.#consumerPlace(name).path);
  }

  /** The same for one of `listConsumers().unreadable`, unless a new consumer has taken its place. */
  discardUnreadableConsumer(path: string): Promise<void> {
    if (this.#isReleased) throw new Error(`${this.path} is closed`);
    const { disk } = this.#place;
    return readJournal(disk, path)?.label === undefined ? removeJournal(disk, path) : Promise.resolve();
  }

  /** For a folder that was just opened: encrypts what it holds from before encryption was turned on. */
  async encrypt(): Promise<void> {
    const group = this.replica?.group;
    if (group !== undefined) {
      this.setKeeper({ ...ABSENT_KEEPER, checkpoint: () => this.saveCheckpoint(group, undefined, false) });
    }
    await this.#messages.encrypt();
    await this.#ids?.encrypt();
    for (const name of this.listConsumers().names) await (await this.openConsumer(name)).journal.close();
  }

  /** Closes the messages and every journal. */
  async close(): Promise<void> {
    const parts = [this.#messages, this.#ids, this.#checkpoints, this.#config, ...this.#consumers.values()];
    const results = await Promise.allSettled([this.#created, ...parts.map((part) => part?.close())]);
    const wasDestroyed = this.#isReleased;
    this.#release();
    for (const result of results) if (result.status === "rejected" && !wasDestroyed) throw result.reason;
  }

  /**
   * Deletes the stream with its consumers within the call, so that the name can be used again at once.
   * Resolves when that would survive a power loss and the room is free.
   */
  destroy(): Promise<void> {
    return this.#messages.destroy();
  }

  async #rollBack(idsPath: string): Promise<CheckpointHead | undefined> {
    const { disk } = this.#place;
    const opened = await openCheckpoints(disk, this.#replicaPlace());
    if (opened === undefined) return undefined;
    const { messages, ids } = opened.last;
    this.#checkpoints = opened.journal;
    this.#keeper = ABSENT_KEEPER;
    this.replica = opened.stored;
    await rollBack(disk, this.path, messages);
    await (ids === undefined ? disk.discard(idsPath) : rollBack(disk, idsPath, ids));
    return opened.last;
  }

  #replicaPlace(): JournalPlace {
    return { ...this.#configPlace(), path: join(this.path, REPLICA_NAME), whenPlaced: () => this.#created };
  }

  #owner(): FolderOwner {
    return { whenCreated: () => this.#created, remove: () => this.#remove() };
  }

  /** Throws at once if the folder stays. */
  #remove(): Promise<void> {
    const { disk, parent } = this.#place;
    if (this.#isReleased) throw new Error(`${this.path} is closed`);
    const scrap = disk.uniquePath(this.path, SCRAP_SUFFIX);
    disk.reserve.spendOn(() => disk.files.rename(this.path, scrap));
    for (const journal of [this.#config, ...this.#consumers.values()]) journal.noteDeleted();
    this.#checkpoints?.noteDeleted();
    const idsStopped = this.#ids?.destroy();
    this.#release();
    // Were files to go before the new name is safe, a power loss could bring back half of a stream.
    return Promise.all([disk.syncDirectory(parent), idsStopped]).then(() => disk.discard(scrap));
  }

  #release(): void {
    if (!this.#isReleased) this.#place.onRelease(this);
    this.#isReleased = true;
  }

  #configPlace(): JournalPlace {
    return { path: join(this.path, CONFIG_NAME), label: labelOf([this.#place.account, this.#place.name]) };
  }

  #consumerPlace(name: string): JournalPlace {
    if (this.#isReleased) throw new Error(`${this.path} is closed`);
    if (this.#consumers.has(name)) throw new Error(`consumer ${JSON.stringify(name)} is already open`);
    return {
      path: join(this.path, CONSUMERS_NAME, entryName([name])),
      label: labelOf([name]),
      whenPlaced: () => this.#created,
      onClose: (journal) => this.#consumers.get(name) === journal && this.#consumers.delete(name),
    };
  }
}
