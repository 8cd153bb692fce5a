import type { SimulatedCluster } from "./cluster.ts";

export interface Stored {
  readonly sequence: number;
  readonly subject: string;
  readonly body: string;
}

/** Clients of one stream, and what they may expect of it. */
export interface Workload {
  readonly stream: { readonly name: string; readonly [setting: string]: unknown };
  readonly consumers?: readonly object[];
  /** Each is called over and over, with pauses, for as long as there are faults. */
  steps(): (() => Promise<void>)[];
  /** After the faults: shows that the stream works again, and finishes what was begun. */
  finish(): Promise<void>;
  /** Throws unless the stream's final content fits what the clients saw. */
  verify(messages: readonly Stored[]): void;
}

export async function repeat(cluster: SimulatedCluster, step: () => Promise<void>, isOver: () => boolean) {
  const { world } = cluster;
  while (!isOver()) {
    await step();
    await world.sleep(world.random.below(world.random.pick([5, 100, 800])));
  }
}
