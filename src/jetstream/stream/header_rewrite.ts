// Rewriting a stored header: `reopenWithout`, then fields as text, then `closeHeader`.

import { LF } from "../../base/ascii.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import { reopenHeader } from "../../protocol/header_edit.ts";
import { encodeFields, type HeaderField } from "../../protocol/headers.ts";

const BARE_HEADER_BYTES = "NATS/1.0\r\n".length;

/** How the lines of some fields begin. A name with its colon is that field alone. */
export type FieldPrefixes = readonly Uint8Array[];

export function fieldPrefixes(...prefixes: string[]): FieldPrefixes {
  return prefixes.map(encodeText);
}

const rest = new Span();

/** Replaces the writer's content with the header, less its blank line and those fields. Returns whether any went. */
export function reopenWithout(writer: ByteWriter, header: Span, unwanted: FieldPrefixes): boolean {
  reopenHeader(writer, header);
  const { bytes, words, length } = writer;
  let kept = 0;
  for (let start = 0, end = 0; start < length; start = end) {
    while (end < length && bytes[end++] !== LF);
    if (startsWithAny(rest.aim(bytes, words, start, end), unwanted)) continue;
    if (kept < start) bytes.copyWithin(kept, start, end);
    kept += end - start;
  }
  writer.length = kept;
  return kept < length;
}

/** Aims the span at the finished header, or at nothing if it has no fields. */
export function closeHeader(writer: ByteWriter, into: Span): Span {
  if (writer.length <= BARE_HEADER_BYTES) return into.clear();
  writer.addAscii("\r\n");
  return writer.show(into);
}

/** A header of its own, for use away from the hot path. */
export function rewrittenHeader(header: Span, unwanted: FieldPrefixes, added: readonly HeaderField[]): Span {
  const fields = encodeFields(added);
  const writer = new ByteWriter(header.length + fields.length + 16);
  reopenWithout(writer, header, unwanted);
  writer.addText(fields);
  return closeHeader(writer, new Span());
}

function startsWithAny(line: Span, prefixes: FieldPrefixes): boolean {
  for (let index = 0; index < prefixes.length; index++) if (line.startsWith(prefixes[index])) return true;
  return false;
}
