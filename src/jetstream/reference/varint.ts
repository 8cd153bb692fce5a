// Integers in groups of seven bits, lowest first. A signed one has its sign in the lowest bit.
import type { ByteWriter } from "../../base/byte_writer.ts";
import { Malformed } from "./malformed.ts";

const MAX_VARINT_BYTES = 10;
const MORE = 0x80;
const LOW_BITS = 28;

export class VarintReader {
  readonly bytes: Uint8Array;
  at: number;

  constructor(bytes: Uint8Array, at = 0) {
    this.bytes = bytes;
    this.at = at;
  }

  /** A count or a sequence. */
  number(): number {
    const end = this.#end();
    let value = 0;
    for (let at = end - 1; at >= this.at; at--) value = value * MORE + (this.bytes[at] & 0x7f);
    if (value > Number.MAX_SAFE_INTEGER) throw new Malformed("a number is above 2^53");
    this.at = end;
    return value;
  }

  unsigned(): bigint {
    const end = this.#end();
    let low = 0;
    let high = 0;
    for (let at = end - 1; at >= this.at; at--) {
      if ((at - this.at) * 7 < LOW_BITS) low = low * MORE + (this.bytes[at] & 0x7f);
      else high = high * MORE + (this.bytes[at] & 0x7f);
    }
    if (high >= 2 ** (64 - LOW_BITS)) throw new Malformed("a number has over 64 bits");
    this.at = end;
    return BigInt(high) << BigInt(LOW_BITS) | BigInt(low);
  }

  signed(): bigint {
    const folded = this.unsigned();
    return folded >> 1n ^ -(folded & 1n);
  }

  take(length: number): Uint8Array {
    if (length > this.bytes.length - this.at) throw new Malformed("it ends too soon");
    return this.bytes.subarray(this.at, this.at += length);
  }

  #end(): number {
    const end = endOfVarints(this.bytes, this.at, 1);
    if (end === undefined) throw new Malformed("it ends too soon");
    return end;
  }
}

/** Where that many numbers end, or undefined if the bytes end first. */
export function endOfVarints(bytes: Uint8Array, at: number, count: number): number | undefined {
  for (let start = at; at < bytes.length;) {
    if (bytes[at++] < MORE) {
      if (--count === 0) return at;
      start = at;
    } else if (at - start === MAX_VARINT_BYTES) throw new Malformed("a number has over 64 bits");
  }
  return undefined;
}

export function addNumber(output: ByteWriter, value: number): void {
  for (; value >= MORE; value = Math.floor(value / MORE)) output.addByte(value % MORE | MORE);
  output.addByte(value);
}

export function addSigned(output: ByteWriter, value: bigint): void {
  const folded = value << 1n ^ value >> 63n;
  const high = Number(folded >> BigInt(LOW_BITS));
  const low = Number(BigInt.asUintN(LOW_BITS, folded));
  if (high === 0) return addNumber(output, low);
  for (let shift = 0; shift < LOW_BITS; shift += 7) output.addByte(low >> shift & 0x7f | MORE);
  addNumber(output, high);
}
