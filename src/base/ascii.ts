export const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const COLON = 0x3a;
/** CR and LF as one little-endian 16-bit word. */
export const CRLF = 0x0a0d;
/** The most digits that a safe integer has. */
export const MAX_DECIMAL_BYTES = 16;

/** Writes a string whose characters are all below 256, and returns the position after it. */
export function writeByteString(bytes: Uint8Array, at: number, text: string): number {
  for (let index = 0; index < text.length; index++) bytes[at + index] = text.charCodeAt(index);
  return at + text.length;
}

/** Writes a non-negative safe integer, and returns the position after it. */
export function writeDecimal(bytes: Uint8Array, at: number, value: number): number {
  if (value > 0x7fffffff) return writeByteString(bytes, at, String(value));
  let end = at + 1;
  for (let bound = 10; bound <= value; bound *= 10) end++;
  for (let rest = value | 0, position = end - 1; position >= at; position--) {
    const tens = rest / 10 | 0;
    bytes[position] = ZERO + rest - tens * 10;
    rest = tens;
  }
  return end;
}

/** Returns -1 unless the bytes are 1 to `maxDigits` decimal digits. */
export function readDecimal(bytes: Uint8Array, start: number, end: number, maxDigits: number): number {
  if (end === start || end - start > maxDigits) return -1;
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}
