// WebSocket frames (RFC 6455, section 5), and how they are written.

import type { ByteWriter } from "../../base/byte_writer.ts";

export const CONTINUATION = 0;
export const TEXT = 1;
export const BINARY = 2;
export const CLOSE = 8;
export const PING = 9;
export const PONG = 10;

/** In a frame's first byte. */
export const FINAL = 0x80;
export const COMPRESSED = 0x40;
export const RESERVED = 0x30;
export const OPCODE = 0x0f;
/** In its second. */
export const MASKED = 0x80;
export const LENGTH = 0x7f;

export const MAX_SHORT_LENGTH = 125;
export const LENGTH_IN_2_BYTES = 126;
export const LENGTH_IN_8_BYTES = 127;
export const KEY_BYTES = 4;

/** Adds a whole message. A key is its four bytes as a little-endian word. */
export function addFrame(
  frames: ByteWriter,
  kind: number,
  payload: Uint8Array,
  key: number | undefined,
): void {
  const { length } = payload;
  const lengthBytes = length <= MAX_SHORT_LENGTH ? 0 : length <= 0xffff ? 2 : 8;
  const headerBytes = 2 + lengthBytes + (key === undefined ? 0 : KEY_BYTES);
  const at = frames.extend(headerBytes + length);
  const { bytes, words } = frames;
  const lengthCode = lengthBytes === 0 ? length : lengthBytes === 2 ? LENGTH_IN_2_BYTES : LENGTH_IN_8_BYTES;
  bytes[at] = FINAL | kind;
  bytes[at + 1] = (key === undefined ? 0 : MASKED) | lengthCode;
  if (lengthBytes === 2) words.setUint16(at + 2, length);
  if (lengthBytes === 8) words.setBigUint64(at + 2, BigInt(length));
  const payloadAt = at + headerBytes;
  bytes.set(payload, payloadAt);
  if (key === undefined) return;
  words.setInt32(payloadAt - KEY_BYTES, key, true);
  moveMasked(words, payloadAt, payloadAt, length, key);
}

/**
 * Masks or unmasks `count` bytes, and moves them down from `from` to `to` in the same pass. Returns the key as it
 * applies to the bytes that follow.
 */
export function moveMasked(words: DataView, from: number, to: number, count: number, key: number): number {
  const end = from + count;
  for (; from + 16 <= end; from += 16, to += 16) {
    words.setInt32(to, words.getInt32(from, true) ^ key, true);
    words.setInt32(to + 4, words.getInt32(from + 4, true) ^ key, true);
    words.setInt32(to + 8, words.getInt32(from + 8, true) ^ key, true);
    words.setInt32(to + 12, words.getInt32(from + 12, true) ^ key, true);
  }
  for (; from + 4 <= end; from += 4, to += 4) words.setInt32(to, words.getInt32(from, true) ^ key, true);
  for (; from < end; from++, to++) {
    words.setUint8(to, words.getUint8(from) ^ key);
    key = key >>> 8 | key << 24;
  }
  return key;
}
