import { dirname, join } from "node:path";
import type { FileSystem } from "../../runtime/files.ts";
import { DAMAGED_SUFFIX, Disk, type DiskOptions, type DiskParts, SCRAP_SUFFIX } from "../disk/disk.ts";
import { hasSyncedMessages } from "../file/segment_files.ts";
import type { JournalContents } from "../journal.ts";
import { readJournal } from "../journal/journal_format.ts";
import { entryName, isEntryName, namesOf } from "./names.ts";
import { CONFIG_NAME, StreamFolder, type StreamPlace } from "./stream_folder.ts";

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

/** All that one server keeps on disk, in `natter/` under its `store_dir`. */
export class StoreDirectory {
  readonly #disk: Disk;
  readonly #storePath: string;
  readonly #streamsPath: string;
  readonly #open = new Map<string, StreamFolder | "opening">();
  #unlock: (() => void) | undefined;

  private constructor(disk: Disk, storePath: string, streamsPath: string, unlock: () => void) {
    this.#disk = disk;
    this.#storePath = storePath;
    this.#streamsPath = streamsPath;
    this.#unlock = unlock;
  }

  /** `options.path` is the `store_dir`, which is made if need be. */
  static async open(parts: DiskParts, options: DiskOptions): Promise<StoreDirectory> {
    const { files } = parts;
    const root = join(options.path, "natter");
    const streamsPath = join(root, "streams");
    await makeDurableDirectory(files, streamsPath);
    const unlock = await files.lock(root);
    if (unlock === undefined) {
      throw new Error(`the store directory ${options.path} is in use by another server`);
    }
    try {
      const disk = new Disk(parts, { ...options, path: root });
      // A server that was killed may have left names that are not yet durable.
      await disk.syncDirectory(streamsPath);
      for (const name of files.list(streamsPath)) {
        if (name.endsWith(SCRAP_SUFFIX)) await disk.discard(join(streamsPath, name));
      }
      return new StoreDirectory(disk, options.path, streamsPath, unlock);
    } catch (error) {
      unlock();
      throw error;
    }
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
    const disk = this.#disk;
    const { place, entry } = this.#placeOf(account, name);
    const path = join(this.#streamsPath, entry);
    if (disk.files.stat(path) !== undefined) {
      if (readJournal(disk, join(path, CONFIG_NAME))?.snapshot !== undefined) {
        throw new Error(`stream ${JSON.stringify(name)} is already stored`);
      }
      const aside = disk.uniquePath(path, DAMAGED_SUFFIX);
      disk.files.rename(path, aside);
      disk.log.warn(`Moved the unreadable ${path} to ${aside}`);
    }
    const folder = StreamFolder.create(place, config);
    this.#open.set(entry, folder);
    return folder;
  }

  async openStream(account: string, name: string): Promise<OpenedStream> {
    const { place, entry } = this.#placeOf(account, name);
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

  #placeOf(account: string, name: string): { place: StreamPlace; entry: string } {
    const entry = entryName([account, name]);
    if (this.#unlock === undefined) throw new Error(`the store directory ${this.#storePath} is closed`);
    if (this.#open.has(entry)) throw new Error(`stream ${JSON.stringify(name)} is already open`);
    const onRelease = () => void this.#open.delete(entry);
    return { place: { disk: this.#disk, parent: this.#streamsPath, account, name, onRelease }, entry };
  }
}

/** Whether the Go nats-server has stored streams under a `store_dir` and natter has none. It writes nothing. */
export function hasOnlyReferenceData(files: FileSystem, storePath: string): boolean {
  const entriesOf = (path: string) => files.stat(path)?.isDirectory ? files.list(path) : [];
  const hasStreams = (path: string) =>
    entriesOf(path).includes("streams") && entriesOf(join(path, "streams")).length > 0;
  const root = join(storePath, "jetstream");
  return !hasStreams(join(storePath, "natter")) &&
    entriesOf(root).some((account) => hasStreams(join(root, account)));
}

async function makeDurableDirectory(files: FileSystem, path: string): Promise<void> {
  const missing: string[] = [];
  for (let each = path; files.stat(each) === undefined; each = dirname(each)) missing.push(each);
  files.makeDirectory(path);
  await Promise.all(missing.map((each) => files.syncDirectory(dirname(each))));
}
