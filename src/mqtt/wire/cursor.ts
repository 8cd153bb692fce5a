import { isUtf8 } from "node:buffer";
import { Span } from "../../base/span.ts";
import { decodeText } from "../../base/text.ts";
import { malformed } from "./codes.ts";

/** The unread part of a packet. Each method takes one field from the front, or throws a `Violation`. */
export class Cursor extends Span {
  byte(): number {
    return this.bytes[this.#take(1)];
  }

  short(): number {
    return this.words.getUint16(this.#take(2));
  }

  long(): number {
    return this.words.getUint32(this.#take(4));
  }

  varint(): number {
    for (let value = 0, shift = 0; shift < 28; shift += 7) {
      const byte = this.byte();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw malformed("a variable integer has more than four bytes");
  }

  packetId(): number {
    const id = this.short();
    if (id === 0) throw malformed("a packet identifier cannot be 0");
    return id;
  }

  /** Aims `part` at the next `length` bytes. */
  cut<Part extends Span>(length: number, part: Part): Part {
    const start = this.#take(length);
    return part.aim(this.bytes, this.words, start, start + length);
  }

  binary(): Uint8Array {
    return this.cut(this.short(), new Span()).copy();
  }

  text(): string {
    const bytes = this.cut(this.short(), new Span()).view();
    if (bytes.includes(0) || !isUtf8(bytes)) throw malformed("a string is not UTF-8, or has a null");
    return decodeText(bytes);
  }

  finish(): void {
    if (this.length > 0) throw malformed("a packet is longer than its fields");
  }

  #take(count: number): number {
    const at = this.start;
    if (at + count > this.end) throw malformed("a packet is shorter than its fields");
    this.start = at + count;
    return at;
  }
}
