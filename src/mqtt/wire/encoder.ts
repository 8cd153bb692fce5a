// MQTT's fields, which are big-endian.

import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";

export function varintBytes(value: number): number {
  return value < 0x80 ? 1 : value < 0x4000 ? 2 : value < 0x200000 ? 3 : 4;
}

/** Returns the position after it. */
export function writeVarint(bytes: Uint8Array, at: number, value: number): number {
  for (; value >= 0x80; value >>>= 7) bytes[at++] = value | 0x80;
  bytes[at] = value;
  return at + 1;
}

export function addVarint(out: ByteWriter, value: number): void {
  const at = out.extend(varintBytes(value));
  writeVarint(out.bytes, at, value);
}

export function addShort(out: ByteWriter, value: number): void {
  const at = out.extend(2);
  out.words.setUint16(at, value);
}

export function addLong(out: ByteWriter, value: number): void {
  const at = out.extend(4);
  out.words.setUint32(at, value);
}

export function addBinary(out: ByteWriter, bytes: Uint8Array): void {
  addShort(out, bytes.length);
  out.addBytes(bytes);
}

export function addString(out: ByteWriter, text: string): void {
  addBinary(out, encodeText(text));
}

/** A whole packet, for use away from the message path. */
export function packetOf(firstByte: number, ...parts: ArrayLike<number>[]): Span {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const out = new ByteWriter(length + 5);
  out.addByte(firstByte);
  addVarint(out, length);
  for (const part of parts) out.addBytes(Uint8Array.from(part));
  return out.show(new Span());
}
