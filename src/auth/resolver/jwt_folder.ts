import { createHash } from "node:crypto";
import { join } from "node:path";
import { assert, errorCode, errorMessage } from "../../base/errors.ts";
import { decodeText, encodeText } from "../../base/text.ts";
import type { Log } from "../../log/log.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { type Lifetime, peekLifetime, wallSeconds } from "../jwt/token.ts";
import { isPublicKey } from "../nkeys.ts";

const EXTENSION = ".jwt";
const DIGEST_BYTES = 32;
export const FILES_PER_SLICE = 100;

export interface FolderEntry extends Lifetime {
  readonly digest: Uint8Array;
  readonly storedMillis: number;
}

/** A directory with one `KEY.jwt` for each account, as nats-server keeps it. Make one change at a time. */
export class JwtFolder {
  readonly path: string;
  /** The least recently used comes first. */
  readonly entries: Map<string, FolderEntry> = new Map();
  readonly #runtime: Runtime;
  readonly #log: Log;
  #isClosed = false;

  constructor(path: string, runtime: Runtime, log: Log) {
    this.path = path;
    this.#runtime = runtime;
    this.#log = log;
  }

  async open(): Promise<void> {
    const { files, clock } = this.#runtime;
    files.makeDirectory(this.path);
    for (const [at, name] of files.list(this.path).entries()) {
      const account = name.slice(0, -EXTENSION.length);
      if (!name.endsWith(EXTENSION) || !isPublicKey(account, "account")) continue;
      try {
        this.#index(account, this.read(account) ?? "");
      } catch (error) {
        this.#log.warn(`Cannot use ${this.#fileOf(account)}: ${errorMessage(error)}`);
      }
      if ((at + 1) % FILES_PER_SLICE === 0) await nextSlice(clock);
    }
  }

  /** Another may open the directory after this: no change that is under way will land. */
  close(): void {
    this.#isClosed = true;
  }

  /** Undefined only if there is no such file. */
  read(account: string): string | undefined {
    try {
      return decodeText(this.#runtime.files.readFile(this.#fileOf(account))).trim();
    } catch (error) {
      if (errorCode(error) === "ENOENT") return undefined;
      throw error;
    }
  }

  markUsed(account: string): void {
    const entry = this.entries.get(account);
    if (entry !== undefined && this.entries.delete(account)) this.entries.set(account, entry);
  }

  /** A power loss leaves the old JWT or the new one, and once this resolves, the new one. */
  async write(account: string, jwt: string): Promise<void> {
    const { files } = this.#runtime;
    const draftPath = `${this.#fileOf(account)}.new`;
    this.#checkOpen();
    const draft = files.open(draftPath, "update");
    try {
      draft.truncate(0);
      draft.write(encodeText(jwt), 0);
      await draft.sync();
    } finally {
      draft.close();
    }
    this.#checkOpen();
    files.rename(draftPath, this.#fileOf(account));
    this.#index(account, jwt);
    await this.sync();
  }

  /** `keepsCopy` leaves it as `KEY.jwt.deleted`. An account that is not there is no error. */
  remove(account: string, keepsCopy: boolean): void {
    const { files } = this.#runtime;
    const path = this.#fileOf(account);
    this.#checkOpen();
    if (files.stat(path) !== undefined) {
      if (keepsCopy) files.rename(path, `${path}.deleted`);
      else files.remove(path);
    }
    this.entries.delete(account);
  }

  sync(): Promise<void> {
    return this.#runtime.files.syncDirectory(this.path);
  }

  /** The accounts whose JWTs have not expired. */
  current(): string[] {
    const now = wallSeconds(this.#runtime.clock);
    return [...this.entries].filter(([, { expires }]) => expires > now).map(([account]) => account);
  }

  /** What servers compare to tell whether they hold the same: the XOR of each JWT's SHA-256. */
  digest(): Uint8Array {
    const sum = new Uint8Array(DIGEST_BYTES);
    for (const account of this.current()) {
      this.entries.get(account)!.digest.forEach((byte, at) => sum[at] ^= byte);
    }
    return sum;
  }

  #index(account: string, jwt: string): void {
    const digest = createHash("sha256").update(jwt).digest();
    const entry = { ...peekLifetime(jwt), digest, storedMillis: this.#runtime.clock.monotonicMillis() };
    this.entries.delete(account);
    this.entries.set(account, entry);
  }

  #fileOf(account: string): string {
    assert(isPublicKey(account, "account"), "only an account's key names a file");
    return join(this.path, account + EXTENSION);
  }

  #checkOpen(): void {
    if (this.#isClosed) throw new Error("the server is reloading or stopping");
  }
}
