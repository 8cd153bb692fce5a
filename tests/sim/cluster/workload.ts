import type { World } from "../world.ts";

const MAX_IDLE_MILLIS = 3000;

export interface Stored {
  readonly sequence: number;
  readonly subject: string;
  readonly body: string;
}

/** Clients of one stream, and what they may expect of it. */
export interface Workload {
  readonly stream: { readonly name: string; readonly [setting: string]: unknown };
  readonly consumers?: readonly object[];
  /** Only for a stream that may lose its data: the disk with its one copy has just lost some or all. */
  forfeit?(): void;
  /** Each is called over and over, with pauses, for as long as there are faults. */
  steps(): (() => Promise<void>)[];
  /** After the faults: shows that the stream works again, and finishes what was begun. */
  finish(): Promise<void>;
  /** Throws unless the stream's final content fits what the clients saw. */
  verify(messages: readonly Stored[]): void;
}

/** Clients mostly idle, which keeps a seed cheap, and work in bursts, which the faults are timed to meet. */
export class Pace {
  readonly #world: World;
  readonly #sleepers = new Set<() => void>();
  #isOver = false;

  constructor(world: World) {
    this.#world = world;
  }

  async repeat(step: () => Promise<void>): Promise<void> {
    const { random, clock } = this.#world;
    while (!this.#isOver) {
      await step();
      if (this.#isOver || random.chance(0.3)) continue;
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = clock.after(random.below(MAX_IDLE_MILLIS), resolve);
      this.#sleepers.add(resolve);
      await promise;
      this.#sleepers.delete(resolve);
      timer.cancel();
    }
  }

  /** Resolves when requests are in flight, at any stage. */
  async burst(): Promise<void> {
    for (const wake of this.#sleepers) wake();
    await this.#world.sleep(this.#world.random.below(80) / 10);
  }

  end(): void {
    this.#isOver = true;
    for (const wake of this.#sleepers) wake();
  }
}
