import { createHash } from "node:crypto";
import type { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import { HASH_LENGTH } from "../flow/replies.ts";

const DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** How a routed reply names a cluster, or a server by its ID. */
export function routingHash(name: string): string {
  const digest = createHash("sha256").update(encodeText(name)).digest().subarray(0, HASH_LENGTH);
  return Array.from(digest, (byte) => DIGITS[byte % DIGITS.length]).join("");
}

export function hasHashAt(routed: Span, offset: number, hash: string): boolean {
  for (let index = 0; index < HASH_LENGTH; index++) {
    if (routed.bytes[routed.start + offset + index] !== hash.charCodeAt(index)) return false;
  }
  return true;
}
