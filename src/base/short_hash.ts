import { createHash } from "node:crypto";
import { encodeText } from "./text.ts";

const ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** A subject token that stands for any text. It is the reference's, because both servers must come to the same. */
export function shortHash(text: string, length = 8): string {
  const digest = createHash("sha256").update(encodeText(text)).digest().subarray(0, length);
  return Array.from(digest, (byte) => ALPHABET[byte % ALPHABET.length]).join("");
}
