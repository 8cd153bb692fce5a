import assert from "node:assert/strict";
import { Caller } from "./caller.ts";
import type { SimulatedCluster } from "./cluster.ts";
import type { Stored } from "./workload.ts";

interface Publish {
  readonly body: string;
  /** The highest sequence that had been acknowledged, to anyone, before this was first sent. */
  readonly after: number;
  sequence?: number;
}

/** Each acknowledged message must be there once and in order. */
export function verifyPublishes(
  sent: ReadonlyMap<string, Publish>,
  messages: readonly Pick<Stored, "sequence" | "body">[],
): void {
  const sequences = new Map<string, number>();
  for (const { sequence, body } of messages) {
    const publish = sent.get(body);
    assert(publish !== undefined, `message ${sequence} was never published`);
    assert(!sequences.has(body), `message ${sequence} is there twice, also as ${sequences.get(body)}`);
    assert(
      sequence > publish.after,
      `message ${sequence} is out of order: it was sent after ${publish.after}`,
    );
    sequences.set(body, sequence);
  }
  for (const [body, { sequence }] of sent) {
    if (sequence === undefined) continue;
    assert.equal(sequences.get(body), sequence, `acknowledged message ${sequence} is lost`);
  }
}

/** Publishers to one stream, and all that they have sent. */
export class Publishing {
  readonly sent = new Map<string, Publish>();
  readonly #cluster: SimulatedCluster;
  readonly #prefix: string;
  #highest = 0;

  constructor(cluster: SimulatedCluster, prefix: string) {
    this.#cluster = cluster;
    this.#prefix = prefix;
  }

  /** One that retries gives each message an ID, and sends it until it is acknowledged. Its step says if all were. */
  publisher({ retries }: { retries: boolean }): () => Promise<boolean> {
    const { random } = this.#cluster.world;
    const caller = new Caller(this.#cluster);
    let open: Publish[] = [];
    return async () => {
      const client = await caller.connection();
      if (!retries || open.length === 0) {
        open = Array.from({ length: 1 + random.below(3) }, () => this.#compose());
      }
      await Promise.all(open.map(async (publish) => {
        const id = publish.body.split(" ")[0];
        const headers = retries ? { "Nats-Msg-Id": id } : {};
        const ack = await caller.askJson(client, `${this.#prefix}.${id.at(-1)}`, publish.body, headers);
        if (ack === undefined || ack.error !== undefined) return;
        publish.sequence = ack.seq;
        this.#highest = Math.max(this.#highest, ack.seq);
      }));
      open = open.filter(({ sequence }) => sequence === undefined);
      return open.length === 0;
    };
  }

  verify(messages: readonly Pick<Stored, "sequence" | "body">[]): void {
    verifyPublishes(this.sent, messages);
  }

  #compose(): Publish {
    const body = `m${this.sent.size} `.padEnd(this.#cluster.world.random.pick([0, 0, 100, 3000]), ".");
    const publish = { body, after: this.#highest };
    this.sent.set(body, publish);
    return publish;
  }
}
