import type { Span } from "../../base/span.ts";
import { NO_SUBJECT, type SubjectCells } from "./subject_cells.ts";

/** Each shard grows on its own, so that no one publish pays for rehashing a million subjects. */
const SHARDS = 32;
const EMPTY_SHARD: Int32Array = new Int32Array(4);

/** Subjects' ids by hash. A shard is pairs of a hash and an id plus one, probed linearly. */
export class IdTable {
  readonly #shards = new Array<Int32Array>(SHARDS).fill(EMPTY_SHARD);
  readonly #sizes = new Array<number>(SHARDS).fill(0);

  find(hash: number, name: Span, cells: SubjectCells): number {
    const pairs = this.#shards[hash & SHARDS - 1];
    for (let at = homeOf(pairs, hash); pairs[at + 1] !== 0; at = at + 2 & pairs.length - 1) {
      if (pairs[at] === hash && cells.isNamed(pairs[at + 1] - 1, name)) return pairs[at + 1] - 1;
    }
    return NO_SUBJECT;
  }

  hasOtherThan(hash: number, id: number): boolean {
    const pairs = this.#shards[hash & SHARDS - 1];
    for (let at = homeOf(pairs, hash); pairs[at + 1] !== 0; at = at + 2 & pairs.length - 1) {
      if (pairs[at] === hash && pairs[at + 1] !== id + 1) return true;
    }
    return false;
  }

  /** Spares the steps of growing to a size that is known. */
  expect(size: number): void {
    for (let shard = 0; shard < SHARDS; shard++) this.#makeRoom(shard, Math.floor(size / SHARDS));
  }

  add(hash: number, id: number): void {
    const shard = hash & SHARDS - 1;
    place(this.#makeRoom(shard, ++this.#sizes[shard]), hash, id + 1);
  }

  /** Empties the id's pair, and moves back those that had probed past it. */
  remove(hash: number, id: number): void {
    const pairs = this.#shards[hash & SHARDS - 1];
    const mask = pairs.length - 1;
    let hole = homeOf(pairs, hash);
    while (pairs[hole + 1] !== id + 1) hole = hole + 2 & mask;
    for (let at = hole + 2 & mask; pairs[at + 1] !== 0; at = at + 2 & mask) {
      if ((at - homeOf(pairs, pairs[at]) & mask) < (at - hole & mask)) continue;
      pairs[hole] = pairs[at];
      pairs[hole + 1] = pairs[at + 1];
      hole = at;
    }
    pairs[hole + 1] = 0;
    this.#sizes[hash & SHARDS - 1]--;
  }

  /** Keeps a shard at most three quarters full. */
  #makeRoom(shard: number, size: number): Int32Array {
    const old = this.#shards[shard];
    if (size === 0 || (size * 8 <= old.length * 3 && old !== EMPTY_SHARD)) return old;
    const pairs = this.#shards[shard] = new Int32Array(Math.max(8, 1 << 32 - Math.clz32(size * 8 / 3)));
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) place(pairs, old[at], old[at + 1]);
    return pairs;
  }
}

/** From the hash's top bits, so that growing reads and writes in order. */
function homeOf(pairs: Int32Array, hash: number): number {
  return hash >>> Math.clz32(pairs.length) + 2 << 1;
}

function place(pairs: Int32Array, hash: number, idPlusOne: number): void {
  let at = homeOf(pairs, hash);
  while (pairs[at + 1] !== 0) at = at + 2 & pairs.length - 1;
  pairs[at] = hash;
  pairs[at + 1] = idPlusOne;
}
