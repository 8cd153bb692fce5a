import { Span, wordsOf } from "../../base/span.ts";

export const NO_SUBJECT = -1;

// The fields of a cell, by their place in bytes. The name comes last.
export const COUNT = 0;
export const FIRST = 8;
export const LAST = 16;
export const FIRST_SIZE = 24;
export const LAST_SIZE = 28;
export const NEXT = 32;
export const PREVIOUS = 36;
export const HASH = 40;
const LENGTH = 44;
const IS_USED = 46;
const NAME = 48;

const UNIT_BITS = 4;
const PLACE_BITS = 16;
const CHUNK_BYTES = 1 << PLACE_BITS + UNIT_BITS;
const MAX_CHUNKS = 2 ** (31 - PLACE_BITS) - 1;

/** Where a cell starts in its chunk. */
export function placeOf(id: number): number {
  return (id & (1 << PLACE_BITS) - 1) << UNIT_BITS;
}

/**
 * One cell of memory for each subject, with all that is known of it: a look-up then misses the processor's
 * cache once, and a million subjects are nothing to the collector. A subject's id is its cell's address.
 */
export class SubjectCells {
  /** Every id is below this. */
  idLimit = 0;
  // Two views of the same chunks. Only the first chunk grows by copying.
  readonly #bytes: Uint8Array[] = [new Uint8Array(256)];
  readonly #words: DataView[] = [wordsOf(this.#bytes[0])];
  readonly #usedBytes: number[] = [0];
  /** By size, the first free cell. `NEXT` links the others. */
  readonly #free = new Map<number, number>();
  readonly #name = new Span();

  chunkOf(id: number): DataView {
    return this.#words[id >> PLACE_BITS];
  }

  getInteger(id: number, field: number): number {
    return this.chunkOf(id).getInt32(placeOf(id) + field, true);
  }

  setInteger(id: number, field: number, value: number): void {
    this.chunkOf(id).setInt32(placeOf(id) + field, value, true);
  }

  getDouble(id: number, field: number): number {
    return this.chunkOf(id).getFloat64(placeOf(id) + field, true);
  }

  setDouble(id: number, field: number, value: number): void {
    this.chunkOf(id).setFloat64(placeOf(id) + field, value, true);
  }

  isUsed(id: number): boolean {
    return this.chunkOf(id).getUint8(placeOf(id) + IS_USED) === 1;
  }

  /** The cell after this one, used or free, or `idLimit`. The first is 0. */
  after(id: number): number {
    const chunk = id >> PLACE_BITS;
    const end = placeOf(id) + cellBytes(this.#lengthOf(id));
    const isLast = end === this.#usedBytes[chunk] && chunk + 1 < this.#words.length;
    return isLast ? chunk + 1 << PLACE_BITS : (chunk << PLACE_BITS) + (end >> UNIT_BITS);
  }

  /** Good until the next call. */
  nameOf(id: number): Span {
    const at = placeOf(id) + NAME;
    return this.#name.aim(this.#bytes[id >> PLACE_BITS], this.chunkOf(id), at, at + this.#lengthOf(id));
  }

  isNamed(id: number, { bytes, words, start, end }: Span): boolean {
    const chunk = this.chunkOf(id);
    if (chunk.getUint16(placeOf(id) + LENGTH, true) !== end - start) return false;
    let at = placeOf(id) + NAME;
    let from = start;
    for (; from + 4 <= end; from += 4, at += 4) {
      if (words.getInt32(from, true) !== chunk.getInt32(at, true)) return false;
    }
    while (from < end) if (bytes[from++] !== chunk.getUint8(at++)) return false;
    return true;
  }

  /** Its count is 0. */
  allocate(name: Span): number {
    const size = cellBytes(name.length);
    let id = this.#free.get(size) ?? NO_SUBJECT;
    if (id === NO_SUBJECT) id = this.#extend(size);
    else this.#free.set(size, this.getInteger(id, NEXT));
    const chunk = this.chunkOf(id);
    chunk.setUint16(placeOf(id) + LENGTH, name.length, true);
    chunk.setUint8(placeOf(id) + IS_USED, 1);
    name.copyTo(this.#bytes[id >> PLACE_BITS], chunk, placeOf(id) + NAME);
    return id;
  }

  /** Its count must be 0. */
  free(id: number): void {
    const chunk = this.chunkOf(id);
    const length = this.#lengthOf(id);
    // The name may be that of an erased message.
    for (let offset = 0; offset < length; offset += 4) chunk.setInt32(placeOf(id) + NAME + offset, 0);
    chunk.setUint8(placeOf(id) + IS_USED, 0);
    this.setInteger(id, NEXT, this.#free.get(cellBytes(length)) ?? NO_SUBJECT);
    this.#free.set(cellBytes(length), id);
  }

  #lengthOf(id: number): number {
    return this.chunkOf(id).getUint16(placeOf(id) + LENGTH, true);
  }

  #extend(size: number): number {
    let chunk = this.#words.length - 1;
    if (this.#usedBytes[chunk] + size > CHUNK_BYTES) {
      if (chunk + 1 === MAX_CHUNKS) throw new RangeError("the subjects of one stream cannot exceed 32 GiB");
      this.#usedBytes[++chunk] = 0;
      this.#words[chunk] = wordsOf(this.#bytes[chunk] = new Uint8Array(CHUNK_BYTES));
    }
    const at = this.#usedBytes[chunk];
    if (at + size > this.#bytes[chunk].length) {
      const larger = new Uint8Array(Math.min((at + size) * 2, CHUNK_BYTES));
      larger.set(this.#bytes[chunk]);
      this.#words[chunk] = wordsOf(this.#bytes[chunk] = larger);
    }
    this.#usedBytes[chunk] += size;
    this.idLimit = (chunk << PLACE_BITS) + (at + size >> UNIT_BITS);
    return (chunk << PLACE_BITS) + (at >> UNIT_BITS);
  }
}

/** There are few sizes, so that a freed cell is soon used again. */
function cellBytes(nameBytes: number): number {
  return NAME + (nameBytes <= 128 ? nameBytes + 15 & ~15 : 1 << 32 - Math.clz32(nameBytes - 1));
}
