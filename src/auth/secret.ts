import { createHash, timingSafeEqual } from "node:crypto";
import { encodeText } from "../base/text.ts";
import type { Host } from "../runtime/host.ts";

const BCRYPT_HASH = /^\$2[abxy]\$\d\d\$/;
const WHOLE_BCRYPT_HASH = /^.{7}[./A-Za-z\d]{53}$/;
/** At the usual cost this is some minutes of waiting, which no client would sit through. */
export const MAX_WAITING_CHECKS = 4096;

export function isBcryptHash(secret: string): boolean {
  return BCRYPT_HASH.test(secret);
}

export function isDamagedHash(secret: string): boolean {
  return isBcryptHash(secret) && !WHOLE_BCRYPT_HASH.test(secret);
}

/** Compares in a time that does not tell where the two differ. */
export function isSameSecret(offered: string, configured: string): boolean {
  return timingSafeEqual(digest(offered), digest(configured));
}

function digest(text: string): Uint8Array {
  return createHash("sha256").update(encodeText(text)).digest();
}

/** Checks secrets, plain or hashed. Hashes are checked on another thread, one at a time, so they take one core. */
export class SecretChecker {
  readonly #host: Pick<Host, "checkBcrypt">;
  /** Oldest first. It is short enough to shift. */
  readonly #waiting: (() => Promise<void>)[] = [];
  #isWorking = false;

  constructor(host: Pick<Host, "checkBcrypt">) {
    this.#host = host;
  }

  /** Undefined if too many hashes are waiting for this one to be checked. */
  matches(
    offered: string,
    configured: string,
    asker: { readonly isClosed: boolean },
  ): boolean | Promise<boolean> | undefined {
    if (!isBcryptHash(configured)) return isSameSecret(offered, configured);
    if (this.#waiting.length >= MAX_WAITING_CHECKS) return undefined;
    const check = async () => !asker.isClosed && await this.#host.checkBcrypt(offered, configured);
    return new Promise((resolve) => {
      this.#waiting.push(() => check().then(resolve, () => resolve(false)));
      if (!this.#isWorking) void this.#work();
    });
  }

  /**
   * Takes the oldest and the newest by turns. Clients give up within seconds and try again, so in a long queue
   * the oldest have mostly left, and serving only those would admit nobody.
   */
  async #work(): Promise<void> {
    this.#isWorking = true;
    for (let takesNewest = false; this.#waiting.length > 0; takesNewest = !takesNewest) {
      await (takesNewest ? this.#waiting.pop() : this.#waiting.shift())!();
    }
    this.#isWorking = false;
  }
}
