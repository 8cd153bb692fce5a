/** Xorshift: quick and even, for spreading load and timers. Never use it for a secret. */
export class FastRandom {
  #state: number;

  constructor(source: { fill(bytes: Uint8Array): void }) {
    const seed = new Int32Array(1);
    source.fill(new Uint8Array(seed.buffer));
    this.#state = seed[0] || 1;
  }

  /** A whole number from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    let state = this.#state;
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    this.#state = state;
    return (state >>> 1) % bound;
  }
}
