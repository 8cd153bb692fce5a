import { createHash } from "node:crypto";
import { encodeText } from "../../base/text.ts";

const READABLE_CHARACTERS = 32;
const DIGEST_CHARACTERS = 32;
const ENTRY_NAME = /^[a-z0-9_-]*-[0-9a-f]{32}$/;

/** Names as one text that gives them back exactly. */
export function labelOf(names: readonly string[]): string {
  return JSON.stringify(names);
}

export function namesOf(label: string): string[] {
  return JSON.parse(label);
}

/**
 * The file name for some names. Its start is a hint for people and its digest tells names apart, so no text
 * can escape the directory, and no file system's rules on case or Unicode can make two the same.
 */
export function entryName(names: readonly string[]): string {
  const hints = names.map((name) => name.slice(0, READABLE_CHARACTERS).replace(/[^\w]/g, "_").toLowerCase());
  const digest = createHash("sha256").update(encodeText(labelOf(names))).digest("hex");
  return [...hints, digest.slice(0, DIGEST_CHARACTERS)].join("-");
}

export function isEntryName(name: string): boolean {
  return ENTRY_NAME.test(name);
}
