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
    return this.#bytes[this.#pass(1)];
  }

  float(): number {
    return this.#words.getFloat64(this.#pass(8), true);
  }

  bigInt(): bigint {
    return this.#words.getBigInt64(this.#pass(8), true);
  }

  /** Aims the span at the content, without copying it. */
  sized(into: Span): Span {
    const start = this.#pass(this.#words.getUint32(this.#pass(4), true));
    return into.aim(this.#bytes, this.#words, start, this.#at);
  }

  text(): string {
    return this.sized(new Span()).toString();
  }

  /** Returns where those bytes begin. */
  #pass(count: number): number {
    const start = this.#at;
    if (start + count > this.#bytes.length) throw new RangeError("a field is beyond the end of its data");
    this.#at += count;
    return start;
  }
}
