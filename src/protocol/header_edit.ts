import { CR, LF } from "../base/ascii.ts";
import type { ByteWriter } from "../base/byte_writer.ts";
import type { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";

const VERSION = "NATS/1.0";
const VERSION_BYTES = encodeText(VERSION);

/** Replaces the writer's content with the header less its blank line, so that fields can follow. */
export function reopenHeader(writer: ByteWriter, header: Span): void {
  writer.length = 0;
  const { bytes, end } = header;
  const isWhole = header.length >= VERSION.length + 4 && bytes[end - 3] === LF && bytes[end - 1] === LF;
  if (!isWhole) return writer.addAscii(`${VERSION}\r\n`);
  writer.addSpan(header);
  writer.length -= 2;
}

export function hasStatus(header: Span): boolean {
  return header.length > VERSION.length && header.bytes[header.start + VERSION.length] !== CR &&
    header.startsWith(VERSION_BYTES);
}

/** The header without the status on its first line, or nothing if it has no fields. */
export function withoutStatus(header: Span): Uint8Array {
  const whole = header.view();
  const lineEnd = whole.indexOf(CR);
  if (lineEnd < 0) return whole;
  if (whole.length - lineEnd <= 4) return new Uint8Array(0);
  const result = new Uint8Array(VERSION.length + whole.length - lineEnd);
  result.set(VERSION_BYTES);
  result.set(whole.subarray(lineEnd), VERSION.length);
  return result;
}
