import { createHash, timingSafeEqual } from "node:crypto";
import { encodeText } from "../base/text.ts";

const BCRYPT_HASH = /^\$2[abxy]\$\d\d\$/;

/**
 * Hash checks run one after another. Each works in slices of 100 ms, and side by side their slices would add
 * up between any two turns of the sockets. A waiting client keeps its place among `max_connections`.
 */
let lastHashCheck = Promise.resolve(false);

export function isBcryptHash(secret: string): boolean {
  return BCRYPT_HASH.test(secret);
}

/** Compares with a configured secret, plain or hashed, in a time that does not tell where they differ. */
export function matchesSecret(offered: string, configured: string): boolean | Promise<boolean> {
  if (!isBcryptHash(configured)) return timingSafeEqual(digest(offered), digest(configured));
  return lastHashCheck = lastHashCheck
    .then(() => import("bcryptjs"))
    .then(({ compare }) => compare(offered, configured))
    .catch(() => false);
}

function digest(text: string): Uint8Array {
  return createHash("sha256").update(encodeText(text)).digest();
}
