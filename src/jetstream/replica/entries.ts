// The entries of a stream's replicated log. Most are a batch of its commands, just as that was proposed, and so
// start with a time. The others start with what no time does: eight bytes that make a negative number.

import { ByteReader } from "../../base/byte_reader.ts";
import type { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";

export const EntryKind = {
  /** The stream's definition, which comes before all else, so that every replica starts alike. */
  found: 1,
  /** These three change the journal that they name. */
  append: 2,
  replace: 3,
  destroy: 4,
} as const;
export type EntryKind = typeof EntryKind[keyof typeof EntryKind];

export interface Entry {
  readonly kind: EntryKind;
  readonly name: string;
  readonly body: Uint8Array;
}

const MARK_BYTES = 8;
const NEGATIVE = 0xff;

export function isCommandBatch(entry: Uint8Array): boolean {
  return entry[MARK_BYTES - 1] !== NEGATIVE;
}

export function addEntry(into: ByteWriter, kind: EntryKind, name: Span, body: Uint8Array): void {
  const at = into.extend(MARK_BYTES);
  into.bytes.fill(NEGATIVE, at, at + MARK_BYTES)[at] = kind;
  into.addSized(name);
  into.addSized(Span.of(body));
}

export function readEntry(entry: Uint8Array): Entry {
  const reader = new ByteReader(entry.subarray(MARK_BYTES));
  return { kind: entry[0] as EntryKind, name: reader.text(), body: reader.sized(new Span()).view() };
}
