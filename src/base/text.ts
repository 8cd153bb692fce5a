// Subjects and names are bytes on the wire and strings everywhere else. A byte that is not valid UTF-8
// becomes a lone surrogate (U+DC80 to U+DCFF) and back, so the conversion loses nothing.

const ESCAPE_BASE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;
const NOT_ASCII = /[\u0080-\uffff]/;
const SHORT_TEXT_BYTES = 64;

const encoder = new TextEncoder();
const strictDecoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
/** One array of each length, so that short text costs no allocation but the string. */
const codesByLength = Array.from({ length: SHORT_TEXT_BYTES + 1 }, (_, n) => new Array<number>(n).fill(0));

export function decodeText(bytes: Uint8Array, start = 0, end: number = bytes.length): string {
  if (end - start <= SHORT_TEXT_BYTES) {
    const codes = codesByLength[end - start];
    let allBits = 0;
    for (let at = start; at < end; at++) allBits |= codes[at - start] = bytes[at];
    if (allBits < 0x80) return String.fromCharCode.apply(null, codes);
  }
  const part = bytes.subarray(start, end);
  try {
    return strictDecoder.decode(part);
  } catch {
    return decodeEscaping(part);
  }
}

function decodeEscaping(bytes: Uint8Array): string {
  const parts: string[] = [];
  for (let at = 0; at < bytes.length;) {
    const length = sequenceLength(bytes, at);
    parts.push(
      length > 0 ? decodeText(bytes, at, at + length) : String.fromCharCode(ESCAPE_BASE + bytes[at]),
    );
    at += length || 1;
  }
  return parts.join("");
}

/** The length of the UTF-8 sequence at `at`, or 0 if it is not a valid one. */
function sequenceLength(bytes: Uint8Array, at: number): number {
  const lead = bytes[at];
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (at + length > bytes.length) return 0;
  // The second byte's range rules out overlong forms, surrogates and values beyond U+10FFFF.
  const lowest = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const highest = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  if (bytes[at + 1] < lowest || bytes[at + 1] > highest) return 0;
  for (let next = 2; next < length; next++) if ((bytes[at + next] & 0xc0) !== 0x80) return 0;
  return length;
}

export function encodeText(text: string): Uint8Array {
  if (text.isWellFormed()) return encoder.encode(text);
  const bytes = new Uint8Array(text.length * 3);
  let length = 0;
  // Splitting on a captured pattern puts the escapes at the odd indexes.
  text.split(ESCAPED_BYTE).forEach((part, index) => {
    if (index % 2 === 1) bytes[length++] = part.charCodeAt(0) - ESCAPE_BASE;
    else length += encoder.encodeInto(part, bytes.subarray(length)).written;
  });
  return bytes.slice(0, length);
}

/** One character for each byte: the cheapest way to keep a few bytes, since an array costs far more. */
export function toByteString(text: string): string {
  if (!NOT_ASCII.test(text)) return text;
  return Array.from(encodeText(text), (byte) => String.fromCharCode(byte)).join("");
}

/** Puts text in double quotes, escaped so that it stays on one line whatever it holds. */
export function quote(text: string): string {
  return JSON.stringify(text).replace(
    /\\(?:\\|u(?:00|dc)([0-9a-f]{2}))/g,
    (escape, byte?: string) => byte === undefined ? escape : `\\x${byte}`,
  );
}

/** One UTF-16 unit, as JSON escapes it. */
export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
