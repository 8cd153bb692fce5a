import { MAX_DECIMAL_BYTES, writeByteString, writeDecimal } from "./ascii.ts";
import { type Span, wordsOf } from "./span.ts";
import { encodeText } from "./text.ts";

/** Bytes that grow at the end. `bytes` and `words` are replaced when they do. Numbers are little-endian. */
export class ByteWriter {
  bytes: Uint8Array;
  words: DataView;
  length = 0;

  constructor(capacity: number) {
    this.bytes = new Uint8Array(capacity);
    this.words = wordsOf(this.bytes);
  }

  /** Adds `count` bytes of any content and returns where they start. */
  extend(count: number): number {
    const at = this.length;
    if (at + count > this.bytes.length) this.#grow(at + count);
    this.length = at + count;
    return at;
  }

  addSpan(span: Span): void {
    const at = this.extend(span.length);
    span.copyTo(this.bytes, this.words, at);
  }

  /** Its length and then its content, for `ByteReader.sized`. */
  addSized(span: Span): void {
    const at = this.extend(4 + span.length);
    this.words.setInt32(at, span.length, true);
    span.copyTo(this.bytes, this.words, at + 4);
  }

  addBytes(bytes: Uint8Array): void {
    const at = this.extend(bytes.length);
    this.bytes.set(bytes, at);
  }

  addByte(value: number): void {
    const at = this.extend(1);
    this.bytes[at] = value;
  }

  addFloat(value: number): void {
    const at = this.extend(8);
    this.words.setFloat64(at, value, true);
  }

  addText(text: string): void {
    this.addBytes(encodeText(text));
  }

  addAscii(text: string): void {
    const at = this.extend(text.length);
    writeByteString(this.bytes, at, text);
  }

  addDecimal(value: number): void {
    const at = this.extend(MAX_DECIMAL_BYTES);
    this.length = writeDecimal(this.bytes, at, value);
  }

  view(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  /** Aims the span at all that was written. */
  show(span: Span): Span {
    return span.aim(this.bytes, this.words, 0, this.length);
  }

  #grow(capacity: number): void {
    const larger = new Uint8Array(Math.max(capacity, this.bytes.length * 2));
    larger.set(this.view());
    this.bytes = larger;
    this.words = wordsOf(larger);
  }
}
