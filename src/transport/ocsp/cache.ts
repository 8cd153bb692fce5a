import { Buffer } from "node:buffer";
import { join } from "node:path";
import { errorCode, errorMessage } from "../../base/errors.ts";
import { decodeText, encodeText } from "../../base/text.ts";
import type { Log } from "../../log/log.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import type { OcspStatus } from "./messages.ts";

export interface CacheRules {
  readonly directory: string;
  readonly preservesRevoked: boolean;
  readonly saveIntervalMillis: number;
}

interface Entry {
  readonly status: OcspStatus;
  /** In base64. */
  readonly response: string;
}

/** nats-server's `cache.json` has another format, and is left alone. */
const FILE_NAME = "responses.json";
/** In characters of base64: some 20,000 responses. */
const MAX_SIZE = 32 * 1024 * 1024;

/** Signed responses by the certificate's fingerprint. Each is verified before it admits anyone, so the file needs no trust. */
export class OcspCache {
  rules: CacheRules;
  readonly #runtime: Pick<Runtime, "files" | "clock">;
  readonly #log: Log;
  readonly #entries = new Map<string, Entry>();
  readonly #saving: Alarm;
  #size = 0;
  #hits = 0;
  #misses = 0;

  constructor(rules: CacheRules, runtime: Pick<Runtime, "files" | "clock">, log: Log) {
    this.rules = rules;
    this.#runtime = runtime;
    this.#log = log;
    this.#saving = new Alarm(runtime.clock, () => this.#save());
    this.#load();
  }

  get(fingerprint: string): Uint8Array | undefined {
    const entry = this.#entries.get(fingerprint);
    return entry && Buffer.from(entry.response, "base64");
  }

  /** It rests on the file's word, so it may only be used to refuse. */
  isRevoked(fingerprint: string): boolean {
    return this.#entries.get(fingerprint)?.status === "revoked";
  }

  count(isHit: boolean): void {
    if (isHit) this.#hits++;
    else this.#misses++;
  }

  put(fingerprint: string, status: OcspStatus, response: Uint8Array): void {
    this.#add(fingerprint, { status, response: Buffer.from(response).toString("base64") });
    this.#saving.ringWithin(this.rules.saveIntervalMillis);
  }

  /** For a response that is out of date, or can no longer be verified. */
  retire(fingerprint: string): void {
    if (this.rules.preservesRevoked && this.isRevoked(fingerprint)) return;
    this.#remove(fingerprint);
    this.#saving.ringWithin(this.rules.saveIntervalMillis);
  }

  /** As `/varz` shows it. */
  describe(): Record<string, unknown> {
    const counts = { good: 0, revoked: 0, unknown: 0 };
    for (const { status } of this.#entries.values()) counts[status]++;
    return {
      cache_type: "local",
      cache_hits: this.#hits || undefined,
      cache_misses: this.#misses || undefined,
      cached_responses: this.#entries.size || undefined,
      cached_revoked_responses: counts.revoked || undefined,
      cached_good_responses: counts.good || undefined,
      cached_unknown_responses: counts.unknown || undefined,
    };
  }

  close(): void {
    if (this.#saving.isSet) this.#save();
    this.#saving.cancel();
  }

  #add(fingerprint: string, entry: Entry): void {
    this.#remove(fingerprint);
    this.#entries.set(fingerprint, entry);
    this.#size += entry.response.length;
    // The oldest go first, and revocations last of all.
    for (const sparesRevoked of [true, false]) {
      for (const [oldest, { status }] of this.#entries) {
        if (this.#size <= MAX_SIZE) return;
        if (!sparesRevoked || status !== "revoked") this.#remove(oldest);
      }
    }
  }

  #remove(fingerprint: string): void {
    this.#size -= this.#entries.get(fingerprint)?.response.length ?? 0;
    this.#entries.delete(fingerprint);
  }

  #load(): void {
    const path = join(this.rules.directory, FILE_NAME);
    try {
      const saved: Record<string, Entry> = JSON.parse(decodeText(this.#runtime.files.readFile(path)));
      for (const [fingerprint, { status, response }] of Object.entries(saved)) {
        if (!["good", "revoked", "unknown"].includes(status) || typeof response !== "string") {
          throw new Error("an entry is malformed");
        }
        this.#add(fingerprint, { status, response });
      }
    } catch (error) {
      if (errorCode(error) === "ENOENT") return;
      this.#log.warn(`Unable to load the OCSP cache ${path}: ${errorMessage(error)}`);
    }
  }

  #save(): void {
    const { files } = this.#runtime;
    const path = join(this.rules.directory, FILE_NAME);
    try {
      files.makeDirectory(this.rules.directory);
      files.writeFile(`${path}.new`, encodeText(JSON.stringify(Object.fromEntries(this.#entries))));
      files.rename(`${path}.new`, path);
    } catch (error) {
      this.#log.error(`Unable to save the OCSP cache ${path}: ${errorMessage(error)}`);
    }
  }
}
