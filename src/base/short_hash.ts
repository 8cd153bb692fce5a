import { createHash } from "node:crypto";
import { base62Digits } from "./base62.ts";
import { encodeText } from "./text.ts";

/** A subject token that stands for any text. It is the reference's, because both servers must come to the same. */
export function shortHash(text: string, length = 8): string {
  return base62Digits(createHash("sha256").update(encodeText(text)).digest().subarray(0, length));
}
