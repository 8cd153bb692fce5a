// The CRC-32C polynomial divides x^209 + x^144 + x^54 + x^39 + x^14 + 1, and so it divides the same sum with x^128
// in the place of x. A 16-byte vector can therefore be dropped from a message, without changing the remainder, by
// adding it to five later ones. That takes nothing but XOR. Only WebAssembly has vectors, so the loop is written in it.

import { wordsOf } from "../../base/span.ts";

const VECTOR_BYTES = 16;
const LOWER_TERMS = [0, 14, 39, 54, 144];
/** How much of a message cannot be folded away. */
const SPAN_BYTES = 209 * VECTOR_BYTES;

export const MIN_FOLDED_BYTES = 2 * SPAN_BYTES;
export const MAX_FOLDED_BYTES = 64 * 1024;
const MEMORY_PAGES = 2;

const leb128 = (value: number): number[] =>
  value < 0x80 ? [value] : [value & 0x7f | 0x80, ...leb128(value >> 7)];
const sized = (...bytes: number[]) => [...leb128(bytes.length), ...bytes];
const name = (text: string) => sized(...Array.from(text, (letter) => letter.charCodeAt(0)));

const [AT, END, SHIFT] = [0, 1, 2];
const I32 = 0x7f;
const get = (local: number) => [0x20, local];
const tee = (local: number) => [0x22, local];
const constant = (small: number) => [0x41, small];
const load = (offset: number) => [0xfd, 0x00, 0, ...leb128(offset)];
const store = (offset: number) => [0xfd, 0x0b, 0, ...leb128(offset)];
const [ADD, IS_BELOW, XOR] = [[0x6a], [0x49], [0xfd, 0x51]];
const doWhile = (...steps: number[][]) => [0x03, 0x40, ...steps.flat(), 0x0d, 0, 0x0b];

/** For each vector from `at` to `end`, adds the five that the terms select to the one at `at + shift + SPAN_BYTES`. */
type Sweep = (at: number, end: number, shift: number) => void;

function assemble(): Uint8Array<ArrayBuffer> {
  const target = [...get(AT), ...get(SHIFT), ...ADD];
  const sweep = doWhile(
    target,
    [...target, ...load(SPAN_BYTES)],
    ...LOWER_TERMS.map((term) => [...get(AT), ...load(term * VECTOR_BYTES), ...XOR]),
    store(SPAN_BYTES),
    [...get(AT), ...constant(VECTOR_BYTES), ...ADD, ...tee(AT), ...get(END), ...IS_BELOW],
  );
  const sections = {
    preamble: [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    types: [1, ...sized(1, 0x60, ...sized(I32, I32, I32), 0)],
    functions: [3, ...sized(1, 0)],
    memories: [5, ...sized(1, 1, MEMORY_PAGES, MEMORY_PAGES)],
    exports: [7, ...sized(2, ...name("sweep"), 0, 0, ...name("memory"), 2, 0)],
    code: [10, ...sized(1, ...sized(0, ...sweep, 0x0b))],
  };
  return Uint8Array.from(Object.values(sections).flat());
}

export class Folder {
  /** A span of zeros, the vectors to fold, a span of zeros, and the rest of the message. */
  readonly #memory: Uint8Array;
  readonly #words: DataView;
  readonly #sweep: Sweep;

  /** Null if the engine cannot run it. */
  static create(): Folder | null {
    try {
      return new Folder(new WebAssembly.Instance(new WebAssembly.Module(assemble())).exports);
    } catch {
      return null;
    }
  }

  private constructor({ memory, sweep }: WebAssembly.Exports) {
    this.#memory = new Uint8Array((memory as WebAssembly.Memory).buffer);
    this.#words = wordsOf(this.#memory);
    this.#sweep = sweep as Sweep;
  }

  /** Returns a short message that leads from the state 0 to where `bytes` lead from `state`. The next call reuses it. */
  fold(state: number, bytes: Uint8Array): Uint8Array {
    const memory = this.#memory;
    const foldedBytes = bytes.length - SPAN_BYTES & -VECTOR_BYTES;
    const gapAt = SPAN_BYTES + foldedBytes;
    const restAt = gapAt + SPAN_BYTES;
    memory.set(bytes.subarray(0, foldedBytes), SPAN_BYTES);
    memory.fill(0, gapAt, restAt);
    memory.set(bytes.subarray(foldedBytes), restAt);
    this.#words.setInt32(SPAN_BYTES, this.#words.getInt32(SPAN_BYTES, true) ^ state, true);
    this.#sweep(0, foldedBytes, 0);
    this.#sweep(foldedBytes, gapAt, SPAN_BYTES);
    return memory.subarray(restAt, restAt + bytes.length - foldedBytes);
  }
}
