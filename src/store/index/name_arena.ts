import type { Span } from "../../base/span.ts";
import { ByteWriter } from "../bytes.ts";

const MAX_ARENA_BYTES = 2 ** 31 - 1;
const NO_CELL = -1;

/** Many short names in one array. A freed cell is reused by the next name of its size class. */
export class NameArena {
  readonly #memory = new ByteWriter(64);
  /** By cell size, the first free cell. Each holds the place of the next. */
  readonly #freeCells = new Map<number, number>();

  add(name: Span): number {
    const size = cellBytes(name.length);
    const memory = this.#memory;
    let at = this.#freeCells.get(size) ?? NO_CELL;
    if (at !== NO_CELL) this.#freeCells.set(size, memory.words.getInt32(at, true));
    else if (memory.length + size <= MAX_ARENA_BYTES) at = memory.extend(size);
    else throw new RangeError("the subjects of one stream cannot exceed 2 GiB");
    name.copyTo(memory.bytes, memory.words, at);
    return at;
  }

  free(at: number, length: number): void {
    const size = cellBytes(length);
    const { words } = this.#memory;
    // The name may be that of an erased message.
    for (let offset = 4; offset < size; offset += 4) words.setInt32(at + offset, 0);
    words.setInt32(at, this.#freeCells.get(size) ?? NO_CELL, true);
    this.#freeCells.set(size, at);
  }

  aim(span: Span, at: number, length: number): Span {
    return span.aim(this.#memory.bytes, this.#memory.words, at, at + length);
  }

  holds(at: number, { bytes, words, start, end }: Span): boolean {
    const memory = this.#memory;
    let from = start;
    for (; from + 4 <= end; from += 4, at += 4) {
      if (words.getInt32(from, true) !== memory.words.getInt32(at, true)) return false;
    }
    while (from < end) if (bytes[from++] !== memory.bytes[at++]) return false;
    return true;
  }
}

function cellBytes(length: number): number {
  return length <= 128 ? Math.max(8, length + 7 & ~7) : 1 << 32 - Math.clz32(length - 1);
}
