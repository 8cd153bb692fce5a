export abstract class CacheEntry {
  /** Its owner sets this on each use. */
  isRecent = true;
  chargedBytes = 0;
  place = -1;

  /** Tells the owner that the cache has let go of it. */
  abstract evict(): void;
}

/** One budget for all that the stores of a server keep of their files. It evicts by the clock algorithm. */
export class Cache {
  usedBytes = 0;
  readonly #budgetBytes: number;
  readonly #entries: CacheEntry[] = [];
  #hand = 0;

  constructor(budgetBytes: number) {
    this.#budgetBytes = budgetBytes;
  }

  /** Adds an entry or changes its size, and evicts others as needed. */
  charge(entry: CacheEntry, bytes: number): void {
    const entries = this.#entries;
    if (entry.place < 0) entry.place = entries.push(entry) - 1;
    this.usedBytes += bytes - entry.chargedBytes;
    entry.chargedBytes = bytes;
    while (this.usedBytes > this.#budgetBytes && entries.length > 1) {
      if (++this.#hand >= entries.length) this.#hand = 0;
      const candidate = entries[this.#hand];
      if (candidate.isRecent) candidate.isRecent = false;
      else if (candidate !== entry) this.remove(candidate);
    }
  }

  remove(entry: CacheEntry): void {
    if (entry.place < 0) return;
    const last = this.#entries.pop()!;
    if (last !== entry) this.#entries[last.place = entry.place] = last;
    this.usedBytes -= entry.chargedBytes;
    entry.chargedBytes = 0;
    entry.place = -1;
    entry.evict();
  }
}
