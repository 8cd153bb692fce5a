import assert from "node:assert/strict";
import { Caller } from "./caller.ts";
import type { SimulatedCluster } from "./cluster.ts";
import type { Stored, Workload } from "./workload.ts";

const WRONG_LAST_SEQUENCE = 10071;
const KEYS = ["keys.a", "keys.b"];

export interface Swap {
  readonly key: string;
  readonly value: string;
  readonly expected: number;
  readonly startMillis: number;
  /** With the revision that it made, or that it found instead. */
  outcome?: { readonly isDone: boolean; readonly revision: number; readonly endMillis: number };
}

/**
 * The stream keeps every revision, so the order of the writes is known and needs no search. A refusal names the
 * revision that it met, which makes it a read.
 */
export function verifyLinearizable(
  swaps: readonly Swap[],
  revisions: readonly Omit<Stored, "subject">[],
): void {
  const writers = new Map<number, Swap>();
  revisions.forEach(({ sequence, body }, at) => {
    const swap = swaps.find(({ value }) => value === body);
    assert(
      swap !== undefined && swap.outcome?.isDone !== false,
      `revision ${sequence} was refused or never written`,
    );
    assert.equal(swap.expected, revisions[at - 1]?.sequence ?? 0, `revision ${sequence} expected another`);
    writers.set(sequence, swap);
  });
  const seenBefore = (millis: number) =>
    Math.max(0, ...swaps.map(({ outcome }) => outcome && outcome.endMillis < millis ? outcome.revision : 0));
  for (const [revision, { startMillis }] of writers) {
    assert(revision > seenBefore(startMillis), `revision ${revision} comes before one that was seen earlier`);
  }
  for (const swap of swaps) {
    if (swap.outcome === undefined) continue;
    const { isDone, revision } = swap.outcome;
    if (isDone) assert(writers.get(revision) === swap, `acknowledged revision ${revision} is lost`);
    else {
      assert(
        revision !== swap.expected && (revision === 0 || writers.has(revision)),
        `a refusal made up ${revision}`,
      );
      assert(revision >= seenBefore(swap.startMillis), `a refusal read the stale revision ${revision}`);
    }
  }
}

/** Clients that race to compare and set a few keys, as a key-value bucket's `update` does. */
export class Register implements Workload {
  readonly stream = { name: "KEYS", subjects: ["keys.*"], allow_direct: true };
  readonly #cluster: SimulatedCluster;
  readonly #swaps: Swap[] = [];

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
  }

  steps() {
    return [this.#client(), this.#client()].map((swap) => async () => void await swap());
  }

  async finish(): Promise<void> {
    await this.#cluster.until("a key can be set", this.#client());
  }

  verify(messages: readonly Stored[]): void {
    for (const key of KEYS) {
      verifyLinearizable(
        this.#swaps.filter((swap) => swap.key === key),
        messages.filter(({ subject }) => subject === key),
      );
    }
  }

  #client(): () => Promise<boolean> {
    const cluster = this.#cluster;
    const caller = new Caller(cluster);
    const known = new Map<string, number>();
    return async () => {
      const client = await caller.connection();
      const key = cluster.world.random.pick(KEYS);
      const expected = known.get(key) ?? 0;
      const swap: Swap = { key, value: `v${this.#swaps.length}`, expected, startMillis: cluster.nowMillis };
      this.#swaps.push(swap);
      const ack = await caller.askJson(client, key, swap.value, {
        "Nats-Expected-Last-Subject-Sequence": `${expected}`,
      });
      const isDone = ack !== undefined && ack.error === undefined;
      if (!isDone && ack?.error.err_code !== WRONG_LAST_SEQUENCE) return false;
      const revision = isDone ? ack.seq : Number(/\d+$/.exec(ack.error.description)![0]);
      swap.outcome = { isDone, revision, endMillis: cluster.nowMillis };
      known.set(key, revision);
      return isDone;
    };
  }
}
