export interface TokenTableEntry<Self> {
  readonly parent: Self | undefined;
  /** The token is a part of this text, which has one character for each byte. A slice would cost memory. */
  readonly text: string;
  readonly start: number;
  readonly length: number;
  hash: number;
  nextInBucket: Self | undefined;
}

const MIN_BUCKETS = 8;
const FNV_PRIME = 0x01000193;

/** Spreads the bits, and keeps 30 of them so that engines store the result as a small integer. */
function finish(hash: number): number {
  hash = Math.imul(hash ^ hash >>> 16, 0x85ebca6b);
  return (hash ^ hash >>> 15) & 0x3fffffff;
}

/**
 * Finds a tree node's child by the bytes of its token. One table serves a whole tree, since a `Map` in each
 * node would cost more than the node and need a string for every look-up. It is linear hashing: it grows
 * and shrinks by one bucket at a time, so no change ever pays for rehashing the rest.
 */
export class TokenTable<Entry extends TokenTableEntry<Entry>> {
  readonly #seed: number;
  readonly #buckets: (Entry | undefined)[] = Array.from({ length: MIN_BUCKETS }, () => undefined);
  /** One less than the smallest power of two that is above the bucket count. */
  #mask = 2 * MIN_BUCKETS - 1;
  #size = 0;

  constructor(seed: number) {
    this.#seed = seed | 0;
  }

  findBytes(parent: Entry, bytes: Uint8Array, start: number, end: number): Entry | undefined {
    let hash = this.#seed ^ parent.hash;
    for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], FNV_PRIME);
    hash = finish(hash);
    for (let entry = this.#buckets[this.#indexOf(hash)]; entry !== undefined; entry = entry.nextInBucket) {
      if (entry.hash !== hash || entry.parent !== parent || entry.length !== end - start) continue;
      const { text, start: from, length } = entry;
      let same = 0;
      while (same < length && text.charCodeAt(from + same) === bytes[start + same]) same++;
      if (same === length) return entry;
    }
    return undefined;
  }

  /** The child must exist. */
  findWildcard(parent: Entry, byte: number): Entry {
    const hash = finish(Math.imul(this.#seed ^ parent.hash ^ byte, FNV_PRIME));
    let entry = this.#buckets[this.#indexOf(hash)]!;
    while (entry.parent !== parent || entry.length !== 1 || entry.text.charCodeAt(entry.start) !== byte) {
      entry = entry.nextInBucket!;
    }
    return entry;
  }

  /** The token is that part of `text`. */
  find(parent: Entry, text: string, start: number, end: number): Entry | undefined {
    const hash = this.#hashOf(parent, text, start, end);
    for (let entry = this.#buckets[this.#indexOf(hash)]; entry !== undefined; entry = entry.nextInBucket) {
      if (entry.hash !== hash || entry.parent !== parent || entry.length !== end - start) continue;
      let same = 0;
      while (
        same < entry.length && entry.text.charCodeAt(entry.start + same) === text.charCodeAt(start + same)
      ) same++;
      if (same === entry.length) return entry;
    }
    return undefined;
  }

  add(entry: Entry): void {
    entry.hash = this.#hashOf(entry.parent!, entry.text, entry.start, entry.start + entry.length);
    this.#link(entry);
    if (++this.#size > this.#buckets.length) this.#grow();
  }

  remove(entry: Entry): void {
    const index = this.#indexOf(entry.hash);
    let before = this.#buckets[index]!;
    if (before === entry) {
      this.#buckets[index] = entry.nextInBucket;
    } else {
      while (before.nextInBucket !== entry) before = before.nextInBucket!;
      before.nextInBucket = entry.nextInBucket;
    }
    this.#size--;
    while (this.#buckets.length > Math.max(MIN_BUCKETS, 2 * this.#size)) this.#shrink();
  }

  /** In no order. The table must not change meanwhile. */
  forEach(visit: (entry: Entry) => void): void {
    for (let entry of this.#buckets) for (; entry !== undefined; entry = entry.nextInBucket) visit(entry);
  }

  /**
   * Visits each entry that stays in the table at least once, however the table changes meanwhile. The cursor
   * counts with its bits reversed, so the two halves of a bucket that is split or merged are next to each other.
   */
  *scan(): Generator<Entry> {
    let cursor = 0;
    do {
      const chain = [];
      for (
        let entry = this.#buckets[this.#indexOf(cursor)];
        entry !== undefined;
        entry = entry.nextInBucket
      ) {
        chain.push(entry);
      }
      let bit = (this.#mask + 1) >>> 1;
      for (cursor &= this.#mask; (cursor & bit) !== 0; bit >>>= 1) cursor ^= bit;
      cursor |= bit;
      yield* chain;
    } while (cursor !== 0);
  }

  #hashOf(parent: Entry, text: string, start: number, end: number): number {
    let hash = this.#seed ^ parent.hash;
    for (let at = start; at < end; at++) hash = Math.imul(hash ^ text.charCodeAt(at), FNV_PRIME);
    return finish(hash);
  }

  #indexOf(hash: number): number {
    const index = hash & this.#mask;
    return index < this.#buckets.length ? index : index & this.#mask >>> 1;
  }

  #grow(): void {
    const splitIndex = this.#buckets.length & this.#mask >>> 1;
    const chain = this.#buckets[splitIndex];
    this.#buckets[splitIndex] = undefined;
    if (this.#buckets.push(undefined) > this.#mask) this.#mask = 2 * this.#mask + 1;
    this.#relink(chain);
  }

  #shrink(): void {
    const chain = this.#buckets.pop();
    if (this.#buckets.length <= this.#mask >>> 1) this.#mask >>>= 1;
    this.#relink(chain);
  }

  #relink(chain: Entry | undefined): void {
    while (chain !== undefined) {
      const next = chain.nextInBucket;
      this.#link(chain);
      chain = next;
    }
  }

  #link(entry: Entry): void {
    const index = this.#indexOf(entry.hash);
    entry.nextInBucket = this.#buckets[index];
    this.#buckets[index] = entry;
  }
}
