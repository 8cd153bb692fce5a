import type { Clock } from "../runtime/clock.ts";
import type { ByteStream } from "../runtime/network.ts";
import { Approach } from "./approach.ts";

/** A port's accepted connections that are in no roster, so that they can be counted and closed. */
export class Approaches {
  readonly #clock: Clock;
  readonly #limit: number;
  readonly #whenFull: string;
  readonly #underWay = new Set<Approach>();

  /** Beyond the limit, the error is that number and then `whenFull`. */
  constructor(clock: Clock, limit: number, whenFull: string) {
    this.#clock = clock;
    this.#limit = limit;
    this.#whenFull = whenFull;
  }

  /** When `steps` end, either way, the stream is closed unless they have handed it on. */
  async run(accepted: ByteStream, steps: (approach: Approach) => Promise<void>): Promise<void> {
    const approach = new Approach(this.#clock);
    approach.adopt(accepted);
    try {
      if (this.#underWay.size >= this.#limit) throw new Error(`${this.#limit} ${this.#whenFull}`);
      this.#underWay.add(approach);
      await steps(approach);
    } finally {
      this.#underWay.delete(approach);
      approach.close();
    }
  }

  abandon(): void {
    for (const approach of this.#underWay) approach.close();
  }
}
