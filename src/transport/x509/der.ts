// The part of DER (X.690) that certificates and OCSP use. Malformed input throws.

import { Buffer } from "node:buffer";

export const INTEGER = 0x02;
export const OCTET_STRING = 0x04;
export const NULL = 0x05;
export const OBJECT_ID = 0x06;
export const SEQUENCE = 0x30;
const BMP_STRING = 0x1e;
const UTC_TIME = 0x17;
const MAX_LENGTH_BYTES = 3;

/** The tag of `[number]` around other values. */
export function explicit(number: number): number {
  return 0xa0 + number;
}

export class Der {
  readonly tag: number;
  /** With the tag and the length. */
  readonly bytes: Uint8Array;
  readonly content: Uint8Array;

  /** Reads the value that `input` begins with. */
  constructor(input: Uint8Array) {
    const lengthBytes = input[1] >= 0x80 ? input[1] - 0x80 : 0;
    const start = 2 + lengthBytes;
    const length = input[1] < 0x80 ? input[1] : input.subarray(2, start).reduce((sum, n) => sum << 8 | n, 0);
    if (input[1] === 0x80 || lengthBytes > MAX_LENGTH_BYTES || start + length > input.length) malformed();
    this.tag = input[0];
    this.bytes = input.subarray(0, start + length);
    this.content = this.bytes.subarray(start);
  }

  get items(): Der[] {
    const items = [];
    for (let at = 0; at < this.content.length; at += items.at(-1)!.bytes.length) {
      items.push(new Der(this.content.subarray(at)));
    }
    return items;
  }

  /** Its items, of which there must be at least that many. */
  fields(count: number): Der[] {
    const { items } = this;
    return items.length < count ? malformed() : items;
  }

  /** The value that this one wraps. */
  get inner(): Der {
    return new Der(this.content);
  }

  /** The bits of a bit string that fills whole bytes. */
  get bits(): Uint8Array {
    return this.content.subarray(1);
  }

  get text(): string {
    const bytes = Buffer.from(this.content);
    if (this.tag !== BMP_STRING) return bytes.toString();
    return bytes.length % 2 === 0 ? bytes.swap16().toString("utf16le") : malformed();
  }

  /** With dots, as in `2.5.4.3`. */
  get objectId(): string {
    const arcs = [];
    let arc = 0;
    for (const byte of this.content) {
      arc = arc * 0x80 + (byte & 0x7f);
      if (byte >= 0x80) continue;
      arcs.push(arc);
      arc = 0;
    }
    const root = Math.min(2, Math.floor(arcs[0] / 40));
    return [root, arcs[0] - 40 * root, ...arcs.slice(1)].join(".");
  }

  /** A time, since 1970. */
  get millis(): number {
    const { text } = this;
    const century = this.tag !== UTC_TIME ? "" : text < "50" ? "20" : "19";
    const fields = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?:\.\d+)?Z$/.exec(century + text);
    if (fields === null) throw new Error("a time is malformed");
    const [year, month, ...rest] = fields.slice(1).map(Number);
    return Date.UTC(year, month - 1, ...rest);
  }
}

function malformed(): never {
  throw new Error("the DER is malformed");
}

/** For contents of less than 64 KiB. */
export function encodeDer(tag: number, ...parts: Uint8Array[]): Uint8Array {
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Uint8Array.of(tag, ...length), ...parts]);
}
