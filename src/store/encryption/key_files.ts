import { Buffer } from "node:buffer";
import { join } from "node:path";
import { ByteWriter } from "../../base/byte_writer.ts";
import { errorCode } from "../../base/errors.ts";
import type { Log } from "../../log/log.ts";
import type { FileSystem } from "../../runtime/files.ts";
import { type DiskParts, SCRAP_SUFFIX } from "../disk/disk.ts";
import { decodeFileHeader, encodeFileHeader, FILE_HEADER_BYTES, KEYS_FILE } from "../disk/file_header.ts";
import { addFrame, bodyOf, COMMIT, FrameReader, saltFrom } from "../disk/frame.ts";
import type { CipherName } from "./aead.ts";
import { type Keyring, NO_KEYS, unwrap, withNewKey, wrap } from "./keyring.ts";

/** Losing the keys would lose everything, so there are two files. The first is written first. */
const NAMES = ["keys", "keys.copy"];
const SALT = saltFrom(0);

export interface EncryptionSettings {
  readonly key: string | undefined;
  readonly previousKey: string | undefined;
  readonly cipher: CipherName | undefined;
}

/** A store's keyring on disk. */
export class KeyFiles {
  readonly #parts: Pick<DiskParts, "files" | "random">;
  readonly #root: string;
  readonly #log: Log;

  constructor(parts: Pick<DiskParts, "files" | "random">, root: string, log: Log) {
    this.#parts = parts;
    this.#root = root;
    this.#log = log;
  }

  get exist(): boolean {
    return NAMES.some((name) => this.#parts.files.stat(join(this.#root, name)) !== undefined);
  }

  /** Makes or rotates the keys as the settings ask. If those do not open the store, it throws and writes nothing. */
  async open({ key, previousKey, cipher }: EncryptionSettings): Promise<Keyring | undefined> {
    const { files, random } = this.#parts;
    const root = this.#root;
    if (key === undefined && previousKey !== undefined) {
      throw new Error("jetstream.prev_key needs jetstream.key");
    }
    if (!this.exist) {
      return key === undefined ? undefined : this.save(withNewKey(NO_KEYS, cipher, random), key);
    }
    if (key === undefined) throw new Error(`${root} is encrypted, and jetstream.key is not set`);
    const copies = NAMES.map((name) => readWrapped(files, join(root, name)));
    const wrapped = copies.find((copy) => copy !== undefined);
    if (wrapped === undefined) throw new Error(`both copies of the keys in ${root} are damaged`);
    const current = unwrap(wrapped, key);
    const ring = current ?? (previousKey === undefined ? undefined : unwrap(wrapped, previousKey));
    if (ring === undefined) {
      const tried = previousKey === undefined
        ? "jetstream.key is not"
        : "neither jetstream.key nor prev_key is";
      throw new Error(`${tried} the key that ${root} is encrypted with`);
    }
    if (current === undefined || (cipher !== undefined && cipher !== ring.keys.at(-1)!.cipher)) {
      const changed = await this.save(withNewKey(ring, cipher, random), key);
      this.#log.info(`Changed the store's ${current ? "cipher" : "key: prev_key is no longer needed"}`);
      return changed;
    }
    if (copies.every((copy) => copy !== undefined && Buffer.compare(copy, wrapped) === 0)) return ring;
    this.#log.warn(`Renewing the copies of the keys in ${root}, which do not agree`);
    return this.save(ring, key);
  }

  async save(ring: Keyring, key: string): Promise<Keyring> {
    const { files, random } = this.#parts;
    const content = new ByteWriter(0);
    content.addBytes(encodeFileHeader(KEYS_FILE, { flags: 0, salt: SALT, through: 0 }));
    addFrame(content, wrap(ring, key, random), COMMIT, { salt: SALT, position: 0, syncedBytes: 0 });
    for (const path of NAMES.map((name) => join(this.#root, name))) {
      const old = files.stat(path) && files.open(path, "modify");
      try {
        await writeSynced(files, path + SCRAP_SUFFIX, content.view());
        files.rename(path + SCRAP_SUFFIX, path);
        await files.syncDirectory(this.#root);
        // The old key could open what is left of the old file.
        old?.write(new Uint8Array(old.size()), 0);
        await old?.sync();
      } finally {
        old?.close();
      }
    }
    return ring;
  }
}

function readWrapped(files: FileSystem, path: string): Uint8Array | undefined {
  let bytes;
  try {
    bytes = files.readFile(path);
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "EIO") return undefined;
    throw error;
  }
  if (decodeFileHeader(KEYS_FILE, bytes, path) === undefined) return undefined;
  const frame = new FrameReader(bytes, 0, SALT).frameFrom(FILE_HEADER_BYTES);
  return frame && bodyOf(bytes, frame);
}

async function writeSynced(files: FileSystem, path: string, bytes: Uint8Array): Promise<void> {
  files.writeFile(path, bytes);
  const file = files.open(path, "modify");
  try {
    await file.sync();
  } finally {
    file.close();
  }
}
