import { basename, dirname, join } from "node:path";
import { errorMessage } from "../../base/errors.ts";
import type { FileSystem } from "../../runtime/files.ts";
import { DAMAGED_SUFFIX, Disk, type DiskOptions, type DiskParts, SCRAP_SUFFIX } from "../disk/disk.ts";
import type { Cipher } from "../encryption/cipher.ts";
import { type EncryptionSettings, KeyFiles } from "../encryption/key_files.ts";
import { cipherOf } from "../encryption/keyring.ts";
import { isEncrypted, oldFilesIn } from "../encryption/old_files.ts";
import { hasSyncedMessages } from "../file/segment_files.ts";
import type { Journal, JournalContents, OpenedJournal } from "../journal.ts";
import { FileJournal } from "../journal/file_journal.ts";
import { readJournal } from "../journal/journal_format.ts";
import { groupOf } from "./checkpoints.ts";
import { entryName, isEntryName, namesOf } from "./names.ts";
import { CONFIG_NAME, REPLICA_NAME, StreamFolder, type StreamPlace } from "./stream_folder.ts";

export interface StreamName {
  readonly account: string;
  readonly name: string;
}

export interface StreamListing {
  readonly streams: readonly StreamName[];
  /** The paths of folders that are too damaged to say which stream they are. */
  readonly unreadable: readonly string[];
}

export interface OpenedStream {
  readonly folder: StreamFolder;
  readonly config: JournalContents;
}

export interface DirectoryOptions extends Omit<DiskOptions, "cipher"> {
  readonly encryption?: EncryptionSettings;
}

const NO_ENCRYPTION = { key: undefined, previousKey: undefined, cipher: undefined };

/** A stream that is being put together out of sight. A crash leaves nothing of it. */
export interface StagedStream {
  readonly folder: StreamFolder;
  /** Syncs and closes the folder. */
  finish(): Promise<void>;
  /** Makes a finished folder the stream's, within the call, for `openStream`. The promise is for that to be durable. */
  commit(): Promise<void>;
  /** Does nothing after a `commit`. */
  discard(): Promise<void>;
}

/** All that one server keeps on disk, in `natter/` under its `store_dir`. */
export class StoreDirectory {
  /** `natter/` under the `store_dir`. */
  readonly path: string;
  readonly #disk: Disk;
  readonly #storePath: string;
  readonly #streamsPath: string;
  readonly #open = new Map<string, StreamFolder | "opening">();
  #unlock: (() => void) | undefined;

  private constructor(disk: Disk, storePath: string, streamsPath: string, unlock: () => void) {
    this.#disk = disk;
    this.path = dirname(streamsPath);
    this.#storePath = storePath;
    this.#streamsPath = streamsPath;
    this.#unlock = unlock;
  }

  /** `options.path` is the `store_dir`, which is made if need be. */
  static async open(parts: DiskParts, options: DirectoryOptions): Promise<StoreDirectory> {
    const { files } = parts;
    const root = join(options.path, "natter");
    const streamsPath = join(root, "streams");
    await makeDurableDirectory(files, streamsPath);
    const unlock = await files.lock(root);
    if (unlock === undefined) {
      throw new Error(`the store directory ${options.path} is in use by another server`);
    }
    try {
      const { encryption = NO_ENCRYPTION, log } = options;
      const keyFiles = new KeyFiles(parts, root, log);
      if (!keyFiles.exist && hasEncryptedFiles(files, root, streamsPath)) {
        throw new Error(`${root} is encrypted, and its files "keys" and "keys.copy" are missing`);
      }
      const ring = await keyFiles.open(encryption);
      const disk = new Disk(parts, {
        ...options,
        path: root,
        cipher: ring && await cipherOf(ring, parts.random),
      });
      // A server that was killed may have left names that are not yet durable.
      await disk.syncDirectory(streamsPath);
      for (const name of files.list(streamsPath)) {
        if (name.endsWith(SCRAP_SUFFIX)) await disk.discard(join(streamsPath, name));
      }
      const directory = new StoreDirectory(disk, options.path, streamsPath, unlock);
      if ((ring?.hasPlainFiles || ring?.isRotating) && await directory.#encryptStreams()) {
        await keyFiles.save({ ...ring, hasPlainFiles: false, isRotating: false }, encryption.key!);
      }
      return directory;
    } catch (error) {
      unlock();
      throw error;
    }
  }

  /** For whatever else the server stores. Undefined if encryption is off. */
  get cipher(): Cipher | undefined {
    return this.#disk.cipher;
  }

  freeBytes(): number {
    return this.#disk.files.freeBytes(this.#streamsPath);
  }

  /** The streams of every account. It also clears away those whose creation a crash cut short. */
  async listStreams(): Promise<StreamListing> {
    const disk = this.#disk;
    const streams: StreamName[] = [];
    const unreadable: string[] = [];
    for (const entry of disk.files.list(this.#streamsPath).filter(isEntryName).sort()) {
      const path = join(this.#streamsPath, entry);
      if (disk.files.stat(path) === undefined) continue;
      const config = readJournal(disk, join(path, CONFIG_NAME));
      const names = config?.label === undefined ? undefined : namesOf(config.label);
      if (names !== undefined && entryName(names) === entry) {
        streams.push({ account: names[0], name: names[1] });
      } else if (config === undefined && !hasSyncedMessages(disk, path)) await disk.discard(path);
      else {
        disk.log.error(`${path} has no readable configuration of its own, and is left as it is`);
        unreadable.push(path);
      }
    }
    return { streams, unreadable };
  }

  /** The stream exists on return. An unreadable folder of the same name is set aside, not deleted. */
  createStream(account: string, name: string, config: Uint8Array): StreamFolder {
    const place = this.#vacantPlace(account, name);
    const folder = StreamFolder.create(place, config);
    this.#open.set(place.entry, folder);
    return folder;
  }

  /** A stream of that name may exist meanwhile, but not at the commit. */
  stageStream(account: string, name: string, config: Uint8Array): StagedStream {
    const disk = this.#disk;
    const parent = this.#streamsPath;
    this.#checkOpen();
    const path = disk.uniquePath(join(parent, entryName([account, name])), SCRAP_SUFFIX);
    const entry = basename(path);
    const onRelease = () => void this.#open.delete(entry);
    const folder = StreamFolder.create({ disk, parent, entry, account, name, onRelease }, config);
    this.#open.set(entry, folder);
    return {
      folder,
      finish: () => folder.close(),
      commit: () => {
        if (this.#open.has(entry)) throw new Error(`${path} is not finished`);
        disk.files.rename(path, join(parent, this.#vacantPlace(account, name).entry));
        return disk.syncDirectory(parent);
      },
      discard: async () => {
        await folder.close().catch(() => {});
        await disk.discard(path);
      },
    };
  }

  /** Deletes a stream's folder that is not open, whatever state it is in. */
  async discardStream(account: string, name: string): Promise<void> {
    const path = join(this.#streamsPath, this.#placeOf(account, name).entry);
    if (this.#disk.files.stat(path) === undefined) return;
    const scrap = this.#disk.uniquePath(path, SCRAP_SUFFIX);
    this.#disk.reserve.spendOn(() => this.#disk.files.rename(path, scrap));
    await this.#disk.syncDirectory(this.#streamsPath);
    await this.#disk.discard(scrap);
  }

  /** The journal of a stream's configuration, without opening the stream. */
  storedConfig(account: string, name: string): JournalContents | undefined {
    return readJournal(this.#disk, join(this.#streamsPath, entryName([account, name]), CONFIG_NAME));
  }

  /** A journal that belongs to no stream. The caller closes it. `name` must be fit for a file. */
  createJournal(name: string, snapshot: Uint8Array): Journal {
    return FileJournal.create(this.#disk, { path: join(this.path, name), label: name }, snapshot);
  }

  /** Undefined if it was never made. */
  openJournal(name: string): Promise<OpenedJournal | undefined> {
    return FileJournal.open(this.#disk, { path: join(this.path, name), label: name });
  }

  /** Whether there is a folder for the stream, readable or not. */
  hasStream(account: string, name: string): boolean {
    return this.#disk.files.stat(join(this.#streamsPath, entryName([account, name]))) !== undefined;
  }

  /** Undefined unless the stream's folder is a replica's, and empty if it is too damaged to say whose. */
  replicaGroupOf(account: string, name: string): string | undefined {
    const file = readJournal(this.#disk, join(this.#streamsPath, entryName([account, name]), REPLICA_NAME));
    return file && (file.snapshot === undefined ? "" : groupOf(file.snapshot));
  }

  async openStream(account: string, name: string): Promise<OpenedStream> {
    const place = this.#placeOf(account, name);
    const { entry } = place;
    this.#open.set(entry, "opening");
    try {
      const { folder, snapshot, batches, isDamaged } = await StreamFolder.open(place);
      this.#open.set(entry, folder);
      return { folder, config: { snapshot, batches, isDamaged } };
    } catch (error) {
      this.#open.delete(entry);
      throw error;
    }
  }

  /** Closes every open stream and gives up the lock. No `openStream` may be under way. */
  async close(): Promise<void> {
    const unlock = this.#unlock;
    this.#unlock = undefined;
    const folders = [...this.#open.values()].filter((folder) => folder !== "opening");
    const results = await Promise.allSettled(folders.map((folder) => folder.close()));
    unlock?.();
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  /** Returns whether no stream is left for the next start to try again. */
  async #encryptStreams(): Promise<boolean> {
    const { log, files, cipher } = this.#disk;
    let isComplete = true;
    for (const { account, name } of (await this.listStreams()).streams) {
      log.info(`Encrypting stream '${account} > ${name}'`);
      try {
        const { folder } = await this.openStream(account, name);
        await folder.encrypt().finally(() => folder.close());
      } catch (error) {
        log.error(`Stream '${account} > ${name}' could not be encrypted: ${errorMessage(error)}`);
        isComplete = false;
      }
    }
    for (const path of oldFilesIn(files, this.#streamsPath, cipher!)) {
      log.warn(`${path} is not encrypted with the current key`);
    }
    return isComplete;
  }

  #checkOpen(): void {
    if (this.#unlock === undefined) throw new Error(`the store directory ${this.#storePath} is closed`);
  }

  #vacantPlace(account: string, name: string): StreamPlace {
    const disk = this.#disk;
    const place = this.#placeOf(account, name);
    const path = join(this.#streamsPath, place.entry);
    if (disk.files.stat(path) === undefined) return place;
    if (readJournal(disk, join(path, CONFIG_NAME))?.snapshot !== undefined) {
      throw new Error(`stream ${JSON.stringify(name)} is already stored`);
    }
    const aside = disk.uniquePath(path, DAMAGED_SUFFIX);
    disk.files.rename(path, aside);
    disk.log.warn(`Moved the unreadable ${path} to ${aside}`);
    return place;
  }

  #placeOf(account: string, name: string): StreamPlace {
    const entry = entryName([account, name]);
    this.#checkOpen();
    if (this.#open.has(entry)) throw new Error(`stream ${JSON.stringify(name)} is already open`);
    const onRelease = () => void this.#open.delete(entry);
    return { disk: this.#disk, parent: this.#streamsPath, entry, account, name, onRelease };
  }
}

function hasEncryptedFiles(files: FileSystem, root: string, streamsPath: string): boolean {
  const configs = files.list(streamsPath).filter(isEntryName).map((entry) =>
    join(streamsPath, entry, CONFIG_NAME)
  );
  return [...configs, ...files.list(root).map((name) => join(root, name))]
    .some((path) => isEncrypted(files, path));
}

async function makeDurableDirectory(files: FileSystem, path: string): Promise<void> {
  const missing: string[] = [];
  for (let each = path; files.stat(each) === undefined; each = dirname(each)) missing.push(each);
  files.makeDirectory(path);
  await Promise.all(missing.map((each) => files.syncDirectory(dirname(each))));
}
