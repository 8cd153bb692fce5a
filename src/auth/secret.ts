import { createHash, timingSafeEqual } from "node:crypto";
import { encodeText } from "../base/text.ts";
import type { Host } from "../runtime/host.ts";

const BCRYPT_HASH = /^\$2[abxy]\$\d\d\$/;
/** At the usual cost this is some minutes of waiting, which no client would sit through. */
const MAX_WAITING_CHECKS = 4096;

export function isBcryptHash(secret: string): boolean {
  return BCRYPT_HASH.test(secret);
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
  #lastCheck = Promise.resolve(false);
  #waiting = 0;

  constructor(host: Pick<Host, "checkBcrypt">) {
    this.#host = host;
  }

  matches(
    offered: string,
    configured: string,
    asker: { readonly isClosed: boolean },
  ): boolean | Promise<boolean> {
    if (!isBcryptHash(configured)) return isSameSecret(offered, configured);
    if (this.#waiting >= MAX_WAITING_CHECKS) return false;
    this.#waiting++;
    return this.#lastCheck = this.#lastCheck
      .then(() => !asker.isClosed && this.#host.checkBcrypt(offered, configured))
      .catch(() => false)
      .finally(() => this.#waiting--);
  }
}
