import assert from "node:assert/strict";
import { Disconnected } from "../client.ts";
import type { SeededRandom } from "../random.ts";
import { type Delivery, range, SECOND_NANOS, type Session } from "./session.ts";

const ACK_WAIT_MILLIS = 2000;
const PATIENT = { ack_wait: ACK_WAIT_MILLIS * 1e6, max_ack_pending: -1 };
const ABSENT = "absent";

/** What the clients were told about one stream and its consumer C. A message's body is also its ID. */
class Promises {
  readonly sequenceOf = new Map<string, number>();
  readonly delivered = new Map<string, number>();
  readonly ackSent = new Set<string>();
  readonly ackConfirmed = new Set<string>();
  readonly deleteSent = new Set<number>();
  readonly deleteConfirmed = new Set<number>();
}

/** Publishers, workers and an administrator, who remember what the server promised them. */
export class CrashWorkload {
  readonly #session: Session;
  readonly #random: SeededRandom;
  /** S keeps its messages and W is a work queue. */
  readonly #streams = new Map([["S", new Promises()], ["W", new Promises()]]);
  /** The descriptions that a stream or consumer may have: two while a request is unanswered. */
  readonly #descriptions = new Map(
    ["STREAM.T", "STREAM.U", "CONSUMER.D", "CONSUMER.E"].map((id) => [id, [ABSENT]]),
  );
  #lastNumber = 0;

  constructor(session: Session) {
    this.#session = session;
    this.#random = session.world.random;
  }

  async setUp(): Promise<void> {
    for (const [name, retention] of [["S", "limits"], ["W", "workqueue"]]) {
      await this.#session.createStream({ retention, duplicate_window: 3600 * SECOND_NANOS }, name);
      await this.#session.putConsumer("C", PATIENT, name);
    }
  }

  /** Resolves when the connection has ended. */
  async run(pauseMillis: number): Promise<void> {
    const { client, world } = this.#session;
    const actors = [...this.#streams].flatMap(([name, promises]) => [
      () => this.#publish(name, promises),
      () => this.#work(name, promises),
    ]);
    await Promise.all([...actors, () => this.#administer(), () => this.#deleteMessage()].map(async (act) => {
      while (!client.isClosed) {
        await act().catch(unlessDisconnected);
        await world.sleep(this.#random.below(pauseMillis));
      }
    }));
  }

  /** Without `keepsAll`, the latest changes to messages and acks may be gone, but what is left must agree. */
  async verify(keepsAll: boolean): Promise<void> {
    const session = this.#session;
    for (const [id, allowed] of this.#descriptions) {
      const [kind, name] = id.split(".");
      const info = await session.attempt(
        kind === "STREAM" ? `STREAM.INFO.${name}` : `CONSUMER.INFO.S.${name}`,
      );
      const found = info.error?.code === 404 ? ABSENT : info.config.description;
      assert(allowed.includes(found), `${id} is ${found}, not ${allowed}`);
      this.#descriptions.set(id, [found]);
      if (info.delivered) {
        assert(info.delivered.stream_seq <= (await session.state()).last_seq, `${id} is ahead`);
      }
    }
    for (const [name, promises] of this.#streams) {
      const { last_seq } = await session.state(name);
      const stored = await this.#read(name);
      if (!keepsAll) forgetWhatIsLost(promises, last_seq);
      const { sequenceOf, delivered, ackSent, ackConfirmed, deleteSent, deleteConfirmed } = promises;
      for (const [body, sequence] of [...sequenceOf, ...delivered]) {
        const mayBeGone = deleteSent.has(sequence) || (name === "W" && ackSent.has(body));
        assert(sequence <= last_seq && (stored.get(body) === sequence || mayBeGone), `${name} lost ${body}`);
      }
      for (const [body, sequence] of stored) {
        assert(!deleteConfirmed.has(sequence), `${body} is back after its deletion`);
        assert(name !== "W" || !ackConfirmed.has(body), `${body} is still queued after its ack`);
      }
      await Promise.all([...keepsAll ? sequenceOf : [], ...stored].map(async ([body, seq]) => {
        assert.deepEqual(await this.#send(name, body), { stream: name, seq, duplicate: true });
      }));
      assert(
        (await session.consumerInfo("C", name)).delivered.stream_seq <= last_seq,
        `${name} > C is ahead`,
      );
    }
    assert.deepEqual(session.machine.errors, []);
  }

  /** Takes all that is left, after which no message may have been skipped. */
  async drain(): Promise<void> {
    const session = this.#session;
    await session.world.sleep(2 * ACK_WAIT_MILLIS);
    for (const [name, promises] of this.#streams) {
      const stored = await this.#read(name);
      await Promise.all(
        (await session.fetch("C", 1e6, name)).map((each) => this.#finish(each, promises, true)),
      );
      for (const [body, sequence] of stored) {
        // A consumer passes a message once it is deleted, and a power loss may then undo the deletion.
        assert(
          promises.ackSent.has(body) || promises.deleteSent.has(sequence),
          `${name} > C skipped ${body}`,
        );
      }
      const { num_pending, num_ack_pending } = await session.consumerInfo("C", name);
      assert.deepEqual([num_pending, num_ack_pending], [0, 0]);
    }
    assert.equal((await session.state("W")).messages, 0);
  }

  async #read(name: string): Promise<Map<string, number>> {
    const session = this.#session;
    const entries = await Promise.all((await session.sequences(name)).map(async (seq) => {
      const { message } = await session.call(`STREAM.MSG.GET.${name}`, { seq });
      return [atob(message.data), seq] as const;
    }));
    assert.equal(new Map(entries).size, entries.length, "a message is stored twice");
    return new Map(entries);
  }

  #send(name: string, body: string) {
    return this.#session.publish(`${name.toLowerCase()}.${body.length}`, body, { "Nats-Msg-Id": body });
  }

  async #publish(name: string, { sequenceOf }: Promises): Promise<void> {
    await Promise.all(
      range(0, this.#random.below(3)).map(async () => {
        const body = `m${++this.#lastNumber}`.padEnd(this.#random.below(200), "-");
        const { seq, error, duplicate } = await this.#send(name, body);
        // A server that is shutting down no longer listens.
        if (error?.code === 503 && error.err_code === undefined) return;
        assert.deepEqual([error, duplicate], [undefined, undefined]);
        sequenceOf.set(body, seq);
      }),
    );
  }

  async #work(name: string, promises: Promises): Promise<void> {
    const deliveries: Delivery[] = [];
    const abandon = this.#session.pull("C", 5, (each) => {
      promises.delivered.set(each.body, each.sequence);
      deliveries.push(each);
    }, name);
    await this.#session.world.sleep(5);
    abandon();
    await Promise.all(deliveries.map((each) => this.#finish(each, promises, this.#random.chance(0.8))));
  }

  async #finish(
    { body, reply }: Delivery,
    { ackSent, ackConfirmed }: Promises,
    acks: boolean,
  ): Promise<void> {
    assert(!ackConfirmed.has(body), `${body} came again after its ack was confirmed`);
    if (!acks) return;
    ackSent.add(body);
    if ((await this.#session.client.request(reply, "+ACK")).status === 0) ackConfirmed.add(body);
  }

  async #deleteMessage(): Promise<void> {
    const { sequenceOf, deleteSent, deleteConfirmed } = this.#streams.get("S")!;
    if (sequenceOf.size === 0 || this.#random.chance(0.7)) return;
    const seq = this.#random.pick([...sequenceOf.values()]);
    deleteSent.add(seq);
    const { success } = await this.#session.attempt("STREAM.MSG.DELETE.S", {
      seq,
      no_erase: this.#random.chance(0.8),
    });
    if (success) deleteConfirmed.add(seq);
  }

  async #administer(): Promise<void> {
    const [id, allowed] = this.#random.pick([...this.#descriptions]);
    if (allowed.length > 1) return;
    const [kind, name] = id.split(".");
    const exists = allowed[0] !== ABSENT;
    const description = exists && this.#random.chance(0.5) ? ABSENT : `v${++this.#lastNumber}`;
    const config = { durable_name: name, description, deliver_policy: "new", ack_policy: "explicit" };
    allowed.push(description);
    const { error } =
      await (description === ABSENT
        ? this.#session.attempt(`${kind}.DELETE.${kind === "STREAM" ? "" : "S."}${name}`)
        : kind === "STREAM"
        ? this.#session.attempt(`STREAM.${exists ? "UPDATE" : "CREATE"}.${name}`, { name, description })
        : this.#session.attempt(`CONSUMER.CREATE.S.${name}`, { stream_name: "S", config }));
    if (error === undefined) allowed.shift();
  }
}

function forgetWhatIsLost(promises: Promises, lastSequence: number): void {
  for (const known of [promises.sequenceOf, promises.delivered]) {
    for (const [body, sequence] of known) if (sequence > lastSequence) known.delete(body);
  }
  for (const sequence of promises.deleteSent) {
    if (sequence > lastSequence) promises.deleteSent.delete(sequence);
  }
  promises.ackConfirmed.clear();
  promises.deleteConfirmed.clear();
}

function unlessDisconnected(error: unknown): void {
  if (!(error instanceof Disconnected)) throw error;
}
