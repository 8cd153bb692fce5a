// CRC-32C, which neither engine offers. Tables take eight bytes a step. Long input is first folded down to its last
// few kilobytes, sixteen bytes a step, which is several times as fast.

import { wordsOf } from "../../base/span.ts";
import { Folder, MAX_FOLDED_BYTES, MIN_FOLDED_BYTES } from "./crc32c_fold.ts";

const REVERSED_POLYNOMIAL = 0x82f63b78;

/** At `256 * n + byte`, the remainder of that byte followed by n zero bytes. */
const table = new Int32Array(8 * 256);
for (let index = 0; index < table.length; index++) {
  let remainder = index < 256 ? index : table[index - 256];
  for (let bit = 0; bit < 8; bit++) remainder = remainder >>> 1 ^ -(remainder & 1) & REVERSED_POLYNOMIAL;
  table[index] = remainder;
}

/** Made on first need. Null where the engine lacks vector instructions. */
let folder: Folder | null | undefined;

export function crc32c(bytes: Uint8Array): number {
  let state = -1;
  while (bytes.length >= MIN_FOLDED_BYTES && (folder === undefined ? folder = Folder.create() : folder)) {
    state = advance(0, folder!.fold(state, bytes.subarray(0, MAX_FOLDED_BYTES)));
    bytes = bytes.subarray(MAX_FOLDED_BYTES);
  }
  return ~advance(state, bytes) >>> 0;
}

function advance(state: number, bytes: Uint8Array): number {
  const words = wordsOf(bytes);
  const end = bytes.length;
  let at = 0;
  for (; at + 8 <= end; at += 8) {
    const low = words.getInt32(at, true) ^ state;
    const high = words.getInt32(at + 4, true);
    state = table[768 + (high & 0xff)] ^ table[512 + (high >> 8 & 0xff)] ^
      table[256 + (high >> 16 & 0xff)] ^ table[high >>> 24] ^
      table[1792 + (low & 0xff)] ^ table[1536 + (low >> 8 & 0xff)] ^
      table[1280 + (low >> 16 & 0xff)] ^ table[1024 + (low >>> 24)];
  }
  for (; at < end; at++) state = state >>> 8 ^ table[(state ^ bytes[at]) & 0xff];
  return state;
}
