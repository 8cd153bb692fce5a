import assert from "node:assert/strict";
import { bodyOf, Count, numberIn, Resequencer } from "../counting.ts";
import { persist, type Scene } from "../scene.ts";
import { catchUp, durable, pull } from "./reading.ts";

const BEAT_MILLIS = 200;

interface StreamPlan {
  readonly name: string;
  readonly publishers: number;
  readonly config: object;
  readonly mirror?: string;
}

/**
 * Publishers that count up, each sending a number only once the one before it is acknowledged. A consumer must
 * get every number once, in order, and under the sequence of its ack. At the end every replica must agree.
 */
export class CountedStream {
  readonly #scene: Scene;
  readonly #plan: StreamPlan;
  readonly #names: string[];
  /** The sequence of each number's ack, by the publisher's subject. */
  readonly #acks = new Map<string, number[]>();
  #total = 0;
  #longestGapMillis = 0;
  #lastAckMillis = 0;

  constructor(scene: Scene, plan: StreamPlan) {
    this.#scene = scene;
    this.#plan = plan;
    this.#names = plan.mirror === undefined ? [plan.name] : [plan.name, plan.mirror];
  }

  async create(): Promise<void> {
    const { name, config, mirror } = this.#plan;
    const { streams } = await this.#scene.manager(0);
    await persist(name, () => streams.add({ name, subjects: [`${name}.*`], ...config }));
    if (mirror !== undefined) {
      await persist(mirror, () => streams.add({ name: mirror, mirror: { name }, ...config }));
    }
    this.#lastAckMillis = performance.now();
  }

  async run(): Promise<string> {
    const publishing = Promise.all(
      Array.from({ length: this.#plan.publishers }, (_, at) => this.#publish(at)),
    );
    await Promise.all(this.#names.map((name, at) => this.#consume(name, at + 1, publishing)));
    for (const name of this.#names) await this.#checkReplicas(name);
    return `${
      this.#names.join(" and ")
    }: ${this.#total} messages acknowledged, and delivered once and in order`;
  }

  /** The longest time without any ack since the last call, one that still lasts included. */
  takeLongestGapMillis(): number {
    const longest = Math.max(this.#longestGapMillis, performance.now() - this.#lastAckMillis);
    this.#longestGapMillis = 0;
    return Math.round(longest);
  }

  async #publish(publisher: number): Promise<void> {
    const subject = `${this.#plan.name}.${publisher}`;
    const client = this.#scene.jetStream(publisher);
    const sequences = [0];
    this.#acks.set(subject, sequences);
    await this.#scene.repeat(BEAT_MILLIS, async (number) => {
      const msgID = `${subject}.${number}`;
      const { seq } = await persist(
        msgID,
        () => client.publish(subject, bodyOf(number), { msgID, retries: 0 }),
      );
      sequences.push(seq);
      this.#total++;
      const now = performance.now();
      this.#longestGapMillis = Math.max(this.#longestGapMillis, now - this.#lastAckMillis);
      this.#lastAckMillis = now;
    });
  }

  async #consume(name: string, at: number, publishing: Promise<unknown>): Promise<void> {
    const count = new Count(`the consumer of ${name}`);
    const delivered = new Map<string, number[]>();
    const order = new Resequencer<[string, number]>(([subject, number], sequence) => {
      count.take(subject, number);
      if (!delivered.has(subject)) delivered.set(subject, [0]);
      delivered.get(subject)!.push(sequence);
    });
    let isDone = false;
    await Promise.all([
      durable(this.#scene, at, name).then((consumer) =>
        pull(consumer, () => isDone, (message) => {
          order.take(message.seq, [message.subject, numberIn(message.string())]);
          message.ack();
        })
      ),
      publishing.then(() => catchUp(`the consumer of ${name}`, () => order.through, this.#total))
        .finally(() => isDone = true),
    ]);
    assert.deepEqual(delivered, this.#acks, `${name} has delivered other sequences than it acknowledged`);
  }

  async #checkReplicas(name: string): Promise<void> {
    const { streams } = await this.#scene.manager(0);
    const info = () => persist(name, () => streams.info(name));
    const { cluster } = await info();
    for (const server of [cluster.leader, ...(cluster.replicas ?? []).map((replica) => replica.name)]) {
      const wish = JSON.stringify({ placement: { preferred: server } });
      await persist(`${server} leading ${name}`, async () => {
        if ((await info()).cluster.leader === server) return true;
        await this.#scene.connection(0).request(`$JS.API.STREAM.LEADER.STEPDOWN.${name}`, wish);
      });
      await this.#checkLeader(name, `${name} on ${server}`, await info());
    }
  }

  async #checkLeader(name: string, where: string, { state, config }): Promise<void> {
    assert.equal(state.last_seq, this.#total, `${where} has lost or repeated messages`);
    assert.equal(state.messages, state.last_seq - state.first_seq + 1, `${where} has a gap`);
    if (config.max_bytes > 0) {
      assert(state.bytes <= config.max_bytes, `${where} is over its limit`);
      assert(state.first_seq === 1 || state.bytes > config.max_bytes - 4096, `${where} has dropped too much`);
    } else if (config.max_age === 0) {
      assert.equal(
        state.messages,
        config.max_msgs > 0 ? Math.min(config.max_msgs, this.#total) : this.#total,
        where,
      );
    }
    const count = new Count(where, { startsAnywhere: true });
    let reached = 0;
    const consumer = await persist(where, () => this.#scene.jetStream(0).consumers.get(name));
    const read = async () => {
      for await (const message of await consumer.consume({ max_messages: 2000 })) {
        const number = numberIn(message.string());
        // What expires meanwhile is passed over.
        if (config.max_age === 0) count.take(message.subject, number);
        assert.equal(message.seq, this.#acks.get(message.subject)![number], `${where} has moved a message`);
        if ((reached = message.seq) === state.last_seq) return;
      }
    };
    await Promise.all([read(), catchUp(`reading ${where}`, () => reached, state.last_seq)]);
  }
}
