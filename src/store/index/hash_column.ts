import { grown } from "../bytes.ts";

export const NO_SLOT = -1;

/** A look this far ahead is cheaper than a look-up. */
const NEARBY_SLOTS = 128;
const SLOTS_PER_BUCKET = 4;

/** The hashes of the subjects that a search is after. */
export type WantedHashes = number | ReadonlySet<number>;

export function isWanted(wanted: WantedHashes, hash: number): boolean {
  return typeof wanted === "number" ? wanted === hash : wanted.has(hash);
}

/** The hash of the subject in each slot of a segment, for searching without reading messages. */
export class HashColumn {
  hashes: Int32Array;
  length = 0;
  /** Chains of the slots below `#chained` by hash, newest first, as slots plus one. Made when needed. */
  #heads: Int32Array | undefined = undefined;
  #earlier: Int32Array | undefined = undefined;
  #chained = 0;

  constructor(capacity: number) {
    this.hashes = new Int32Array(capacity);
  }

  get memoryBytes(): number {
    return this.hashes.byteLength + (this.#heads?.byteLength ?? 0) + (this.#earlier?.byteLength ?? 0);
  }

  push(hash: number): void {
    if (this.length === this.hashes.length) this.hashes = grown(this.hashes, 16);
    this.hashes[this.length++] = hash;
  }

  truncate(length: number): void {
    this.length = length;
    if (length < this.#chained) this.#chained = 0;
  }

  /** The nearest slot with a wanted hash, from `from` on in the direction of `step`. */
  find(wanted: WantedHashes, from: number, step: number): number {
    const { hashes, length } = this;
    if (typeof wanted !== "number") {
      for (let slot = from; slot >= 0 && slot < length; slot += step) {
        if (wanted.has(hashes[slot])) return slot;
      }
      return NO_SLOT;
    }
    for (let slot = from, left = NEARBY_SLOTS; slot >= 0 && slot < length; slot += step) {
      if (hashes[slot] === wanted) return slot;
      if (left-- === 0) return this.#lookUp(wanted, slot, step);
    }
    return NO_SLOT;
  }

  #lookUp(hash: number, from: number, step: number): number {
    const { hashes, length } = this;
    if (this.#chained === 0 || this.#earlier!.length < length) {
      this.#earlier = new Int32Array(hashes.length);
      this.#heads = new Int32Array(1 << 32 - Math.clz32(hashes.length / SLOTS_PER_BUCKET));
      this.#chained = 0;
    }
    const heads = this.#heads!;
    const earlier = this.#earlier!;
    const mask = heads.length - 1;
    for (let slot = this.#chained; slot < length; slot++) {
      earlier[slot] = heads[hashes[slot] & mask];
      heads[hashes[slot] & mask] = slot + 1;
    }
    this.#chained = length;
    let nearestAbove = NO_SLOT;
    for (let slot = heads[hash & mask] - 1; slot >= 0; slot = earlier[slot] - 1) {
      if (step > 0 && slot < from) break;
      if (hashes[slot] !== hash) continue;
      if (step > 0) nearestAbove = slot;
      else if (slot <= from) return slot;
    }
    return nearestAbove;
  }
}
