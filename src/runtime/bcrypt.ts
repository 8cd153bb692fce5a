import { extname } from "node:path";
import { clearTimeout, setTimeout } from "node:timers";
import type { Worker } from "node:worker_threads";

declare const Bun: {
  password: { verify(password: Uint8Array, hash: string, kind: "bcrypt"): Promise<boolean> };
};

/** bcrypt reads no further. Bun would hash a longer password first, which nothing else does. */
const MAX_PASSWORD_BYTES = 72;
const WORKER_IDLE_MILLIS = 5000;

/** Checks passwords on another thread: Bun's own, or a worker that lives while there is work. */
export class BcryptChecker {
  #worker: Worker | undefined = undefined;
  #idleTimer: ReturnType<typeof setTimeout> | undefined = undefined;
  #lastCheck: Promise<unknown> = Promise.resolve();
  /** Of the check that the worker is busy with. */
  #verdict: PromiseWithResolvers<boolean> | undefined = undefined;
  #isClosed = false;

  check(password: string, anyHash: string): Promise<boolean> {
    // The variants differ only in bugs of old implementations, and Go reads them all alike.
    const hash = `$2b${anyHash.slice(3)}`;
    if (typeof Bun !== "undefined") {
      const bytes = new TextEncoder().encode(password).subarray(0, MAX_PASSWORD_BYTES);
      return Bun.password.verify(bytes, hash, "bcrypt");
    }
    const check = this.#lastCheck.then(() => this.#checkInWorker(password, hash));
    this.#lastCheck = check.catch(() => {});
    return check;
  }

  /** Ends the worker. Passwords that it has yet to check match nothing. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#verdict?.resolve(false);
    await this.#lastCheck;
    await this.#retire();
  }

  async #checkInWorker(password: string, hash: string): Promise<boolean> {
    const threads = await import("node:worker_threads");
    if (this.#isClosed) return false;
    clearTimeout(this.#idleTimer);
    const worker = this.#worker ??= this.#hire(threads.Worker);
    this.#verdict = Promise.withResolvers();
    worker.ref();
    worker.postMessage([password, hash]);
    const matches = await this.#verdict.promise;
    worker.unref();
    this.#idleTimer = setTimeout(() => this.#retire(), WORKER_IDLE_MILLIS).unref();
    return matches;
  }

  #hire(workerClass: typeof Worker): Worker {
    // It is TypeScript in a checkout, and JavaScript in the package.
    const script = new URL(`./bcrypt_worker${extname(import.meta.url)}`, import.meta.url);
    // The flags of a program that embeds the server, such as --input-type, may not suit a worker.
    return new workerClass(script, { execArgv: [] })
      .on("message", (matches) => this.#verdict?.resolve(matches === true))
      .on("error", (error) => {
        this.#verdict?.reject(error);
        void this.#retire();
      });
  }

  async #retire(): Promise<void> {
    const worker = this.#worker;
    clearTimeout(this.#idleTimer);
    this.#worker = undefined;
    // An exit that nothing holds the loop for would never be seen.
    worker?.ref();
    await worker?.terminate();
  }
}
