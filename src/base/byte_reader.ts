import { Span, wordsOf } from "./span.ts";

/** Reads what a `ByteWriter` wrote. Reading past the end throws a `RangeError`. */
export class ByteReader {
  readonly #bytes: Uint8Array;
  readonly #words: DataView;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
    this.#words = wordsOf(bytes);
  }

  get isDone(): boolean {
    return this.#at >= this.#bytes.length;
  }

  byte(): number {
    return this.#words.getUint8(this.#at++);
  }

  float(): number {
    this.#at += 8;
    return this.#words.getFloat64(this.#at - 8, true);
  }

  bigInt(): bigint {
    this.#at += 8;
    return this.#words.getBigInt64(this.#at - 8, true);
  }

  /** Aims the span at the content, without copying it. */
  sized(into: Span): Span {
    const start = this.#at + 4;
    const end = start + this.#words.getInt32(this.#at, true);
    if (end < start || end > this.#bytes.length) {
      throw new RangeError("a length is beyond the end of its data");
    }
    this.#at = end;
    return into.aim(this.#bytes, this.#words, start, end);
  }

  text(): string {
    return this.sized(new Span()).toString();
  }
}
