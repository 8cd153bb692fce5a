import type { RandomSource } from "../../src/runtime/runtime.ts";

/** The same seed gives the same values on every runtime. */
export class SeededRandom implements RandomSource {
  #state: number;

  constructor(seed: number) {
    this.#state = seed | 0;
  }

  /** From 0 up to, but not including, `limit`. */
  below(limit: number): number {
    let value = this.#state = this.#state + 0x9e3779b9 | 0;
    value = Math.imul(value ^ value >>> 16, 0x21f0aaad);
    value = Math.imul(value ^ value >>> 15, 0x735a2d97);
    return Math.floor(((value ^ value >>> 15) >>> 0) / 2 ** 32 * limit);
  }

  chance(probability: number): boolean {
    return this.below(1e9) < probability * 1e9;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  fill(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at++) bytes[at] = this.below(256);
  }
}
