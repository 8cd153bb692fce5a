import { once } from "node:events";
import { clearTimeout, setTimeout } from "node:timers";
import type { Worker } from "node:worker_threads";

declare const Bun: {
  password: { verify(password: Uint8Array, hash: string, kind: "bcrypt"): Promise<boolean> };
};

/** bcrypt reads no further. Bun would hash a longer password first, which nothing else does. */
const MAX_PASSWORD_BYTES = 72;
const WORKER_IDLE_MILLIS = 5000;

let worker: Worker | undefined;
let idleTimer: ReturnType<typeof setTimeout> | undefined;
let lastCheck: Promise<unknown> = Promise.resolve();

/** Checks a password on another thread: Bun's own, or a worker that lives while there is work. */
export function checkBcrypt(password: string, anyHash: string): Promise<boolean> {
  // The variants differ only in bugs of old implementations, and Go reads them all alike.
  const hash = `$2b${anyHash.slice(3)}`;
  if (typeof Bun !== "undefined") {
    return Bun.password.verify(
      new TextEncoder().encode(password).subarray(0, MAX_PASSWORD_BYTES),
      hash,
      "bcrypt",
    );
  }
  const check = lastCheck.then(() => checkInWorker(password, hash));
  lastCheck = check.catch(() => {});
  return check;
}

async function checkInWorker(password: string, hash: string): Promise<boolean> {
  const { Worker } = await import("node:worker_threads");
  clearTimeout(idleTimer);
  const current = worker ??= new Worker(new URL("./bcrypt_worker.ts", import.meta.url));
  const retire = () => {
    worker = undefined;
    void current.terminate();
  };
  try {
    current.ref();
    current.postMessage([password, hash]);
    const [matches] = await once(current, "message");
    current.unref();
    idleTimer = setTimeout(retire, WORKER_IDLE_MILLIS).unref();
    return matches === true;
  } catch (error) {
    retire();
    throw error;
  }
}
