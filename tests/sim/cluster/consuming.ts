import assert from "node:assert/strict";
import type { Received } from "../client.ts";
import { deliveryOf } from "../jetstream/session.ts";
import { Caller } from "./caller.ts";
import type { SimulatedCluster } from "./cluster.ts";

const NAME = "reader";
const EXPIRY_MILLIS = 300;

/** Readers that share a pull consumer, and the checks that it skips nothing and honours confirmed acks. */
export class Consuming {
  readonly config = { durable_name: NAME, ack_policy: "explicit", ack_wait: 1e9 };
  /** The body of each message that a reader has acknowledged, whether or not that was confirmed. */
  readonly handled = new Map<number, string>();
  readonly #cluster: SimulatedCluster;
  readonly #stream: string;
  readonly #confirmedAtMillis = new Map<number, number>();

  constructor(cluster: SimulatedCluster, stream: string) {
    this.#cluster = cluster;
    this.#stream = stream;
  }

  /** It ignores that share of its deliveries. */
  reader(neglect: number): () => Promise<void> {
    const cluster = this.#cluster;
    const { world } = cluster;
    const caller = new Caller(cluster);
    return async () => {
      const client = await caller.connection();
      const inbox = `${client.newInbox()}.pull`;
      const askedAtMillis = cluster.nowMillis;
      const batch = 1 + world.random.below(30);
      const acks: Promise<void>[] = [];
      const { promise: done, resolve } = Promise.withResolvers<void>();
      const acknowledge = async (message: Received) => {
        const { sequence, body, reply } = deliveryOf(message);
        cluster.note(reply);
        if ((this.#confirmedAtMillis.get(sequence) ?? Infinity) < askedAtMillis) {
          cluster.violations.push(`${this.#stream} ${sequence} is delivered again after a confirmed ack`);
        }
        if ((this.handled.get(sequence) ?? body) !== body) {
          cluster.violations.push(`${this.#stream} ${sequence} is delivered with two bodies`);
        }
        if (world.random.chance(neglect)) return;
        this.handled.set(sequence, body);
        if (await caller.ask(client, reply, "+ACK") === undefined || this.#confirmedAtMillis.has(sequence)) {
          return;
        }
        this.#confirmedAtMillis.set(sequence, cluster.nowMillis);
      };
      const cancel = client.subscribe(inbox, (message) => {
        if (message.status !== 0 || acks.push(acknowledge(message)) === batch) resolve();
      });
      const request = JSON.stringify({ batch, expires: EXPIRY_MILLIS * 1e6 });
      client.publish(`$JS.API.CONSUMER.MSG.NEXT.${this.#stream}.${NAME}`, request, {}, inbox);
      const timer = world.clock.after(2 * EXPIRY_MILLIS, resolve);
      await done;
      timer.cancel();
      cancel();
      await Promise.all(acks);
    };
  }

  async drain(): Promise<void> {
    const read = this.reader(0);
    const caller = new Caller(this.#cluster);
    await this.#cluster.until(`the consumer of ${this.#stream} has nothing left`, async () => {
      await read();
      const info = await caller.attempt(`CONSUMER.INFO.${this.#stream}.${NAME}`);
      assert.notEqual(info?.error?.code, 404, `the consumer of ${this.#stream} is gone`);
      return info?.num_pending === 0 && info.num_ack_pending === 0;
    });
  }
}
