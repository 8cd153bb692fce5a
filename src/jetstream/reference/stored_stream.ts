import { createHash } from "node:crypto";
import { join } from "node:path";
import type { Log } from "../../log/log.ts";
import type { FileSystem } from "../../runtime/files.ts";
import type { EncryptionSettings } from "../../store/encryption/key_files.ts";
import { CONSUMER_CONFIG } from "../wire/consumer_config.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import { BLOCK_NAME, BlockCopier } from "./block_copier.ts";
import { BlockFiles } from "./block_file.ts";
import { type AssetKey, unlock } from "./decryption.ts";
import type { Destination, SavedConsumer, Steps } from "./destination.ts";
import {
  checkSum,
  CONSUMERS_FOLDER,
  decodeMeta,
  INDEX_FILE,
  KEY_FILE,
  MESSAGES_FOLDER,
  type Meta,
  META_FILE,
  parseObject,
  PROGRESS_FILE,
  SUM_FILE,
} from "./meta.ts";
import { decodeProgress } from "./progress.ts";
import { checkedIndex, decodeIndex, type StreamIndex } from "./stream_index.ts";
import { blaming, Malformed } from "./malformed.ts";

/** A purge builds the new folder of messages here, and has happened once a block is in it. */
const PURGE_FOLDER = "__new_msgs__";

export interface StoreAccess {
  readonly files: FileSystem;
  readonly log: Log;
  readonly encryption: EncryptionSettings | undefined;
}

export function entriesOf(files: FileSystem, path: string): string[] {
  return files.stat(path)?.isDirectory ? files.list(path).sort() : [];
}

/** One stream's folder in the reference's store. It only ever reads. */
export class StoredStream {
  readonly account: string;
  readonly name: string;
  readonly path: string;
  readonly #access: StoreAccess;

  constructor(access: StoreAccess, account: string, name: string, path: string) {
    this.#access = access;
    this.account = account;
    this.name = name;
    this.path = path;
  }

  get label(): string {
    return `${this.account} > ${this.name}`;
  }

  /** Its blocks in order, with their sizes on disk. */
  blocks(): Array<{ readonly number: number; readonly bytes: number }> {
    const { files } = this.#access;
    const folder = join(this.path, this.#messagesFolder());
    // A purge that was cut short may have taken a block's key away already.
    const moved = folder.endsWith(PURGE_FOLDER) ? [] : entriesOf(files, join(this.path, PURGE_FOLDER));
    return entriesOf(files, folder).filter((name) => BLOCK_NAME.test(name))
      .map((name) => ({ number: parseInt(name, 10), bytes: files.stat(join(folder, name))?.size ?? 0 }))
      .filter(({ number }) => !moved.includes(`${number}.key`))
      .sort((first, second) => first.number - second.number);
  }

  /** It changes when the reference stores or removes messages. */
  fingerprint(): string {
    return createHash("sha256").update(JSON.stringify(this.blocks())).digest("base64");
  }

  meta(): Meta<StreamConfig> {
    return this.#parse(META_FILE, (stored) => {
      checkSum(this.name, stored, this.#read(SUM_FILE) ?? new Uint8Array(0));
      return decodeMeta(STREAM_CONFIG, parseObject(this.#key(KEY_FILE, "")?.open(stored) ?? stored));
    })!;
  }

  *consumers(): Generator<SavedConsumer> {
    const { files, log } = this.#access;
    for (const name of entriesOf(files, join(this.path, CONSUMERS_FOLDER))) {
      const folder = join(CONSUMERS_FOLDER, name);
      if (!entriesOf(files, join(this.path, folder)).includes(META_FILE)) {
        log.warn(`${join(this.path, folder)} has no ${META_FILE}, so it is no consumer`);
        continue;
      }
      const open = (stored: Uint8Array) =>
        this.#key(join(folder, KEY_FILE), `.${name}`)?.open(stored) ?? stored;
      const meta = this.#parse(
        join(folder, META_FILE),
        (stored) => decodeMeta(CONSUMER_CONFIG, parseObject(open(stored))),
      )!;
      const progress = this.#parse(
        join(folder, PROGRESS_FILE),
        (stored) => stored.length === 0 ? undefined : decodeProgress(open(stored)),
      );
      yield { ...meta, name, progress };
    }
  }

  /** Damage is logged, and costs no more than the rest of its block. `onBlock` hears of each block's size on disk. */
  *copyMessages(destination: Destination, onBlock: (bytes: number) => void): Steps {
    const { files, log } = this.#access;
    const folder = this.#messagesFolder();
    const pathOf = (number: number) => join(this.path, folder, `${number}.blk`);
    const copier = new BlockCopier(
      this.name,
      destination,
      (number, position, bytes) =>
        log.error(
          `${pathOf(number)} is damaged or unfinished: ${bytes} bytes from ${position} on are left out`,
        ),
    );
    const index = this.#index(folder);
    if (index !== undefined) copier.skipRemoved(index);
    const blockFiles = new BlockFiles(files);
    for (const { number, bytes } of this.blocks()) {
      const { records, isWhole } = blaming(`${folder}/${number}.blk`, () => {
        const key = bytes === 0 ? undefined : this.#key(join(folder, `${number}.key`), `:${number}`);
        return blockFiles.read(pathOf(number), key);
      });
      if (!isWhole) {
        log.error(`${pathOf(number)} is damaged: only its first ${records.length} bytes decompress`);
      }
      yield* copier.copy(number, records);
      onBlock(bytes);
      yield "turn";
    }
    const missing = yield* copier.finish(index);
    if (missing > 0) {
      log.error(`Stream '${this.label}' lacks ${missing} of the messages that its index lists`);
    }
    if (entriesOf(files, join(this.path, "batches")).length > 0) {
      log.warn(
        `Stream '${this.label}' has atomic batches that were never acknowledged, and they are left out`,
      );
    }
  }

  #index(folder: string): StreamIndex | undefined {
    const { files, log } = this.#access;
    const stored = this.#read(join(folder, INDEX_FILE));
    if (stored === undefined) {
      if (!entriesOf(files, join(this.path, folder)).some((name) => name.endsWith(".idx"))) return undefined;
      throw new Error("it is from before nats-server 2.10: start and stop 2.10 or later on it first");
    }
    try {
      const checked = checkedIndex(this.name, stored);
      const index = decodeIndex(this.#key(KEY_FILE, "")?.open(checked) ?? checked);
      if (index === undefined) throw new Malformed("it contradicts itself");
      return index;
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      log.warn(
        `Stream '${this.label}' is read without its index, so removed messages may be back: ${error.message}`,
      );
      return undefined;
    }
  }

  #messagesFolder(): string {
    const isPurged = entriesOf(this.#access.files, join(this.path, PURGE_FOLDER)).some((name) =>
      BLOCK_NAME.test(name)
    );
    return isPurged ? PURGE_FOLDER : MESSAGES_FOLDER;
  }

  /** Undefined for something that is not encrypted. */
  #key(file: string, suffix: string): AssetKey | undefined {
    const keyFile = this.#read(file);
    return keyFile && unlock(keyFile, this.account + this.name + suffix, this.#access.encryption);
  }

  #read(file: string): Uint8Array | undefined {
    const { files } = this.#access;
    return files.stat(join(this.path, file)) && files.readFile(join(this.path, file));
  }

  #parse<T>(file: string, parse: (stored: Uint8Array) => T): T | undefined {
    const stored = this.#read(file);
    return stored && blaming(file, () => parse(stored));
  }
}
