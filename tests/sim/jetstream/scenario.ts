import assert from "node:assert/strict";
import type { Headers } from "../client.ts";
import { QUICK_LINK, ROUGH_LINK } from "../network.ts";
import type { SeededRandom } from "../random.ts";
import { backUp, restore } from "./backups.ts";
import * as choices from "./choices.ts";
import { ConsumerModel } from "./consumer_model.ts";
import { type Delivery, range, type Session } from "./session.ts";
import { StreamModel } from "./stream_model.ts";

const CONSUMER_NAMES = ["A", "B", "C"];
const WORK_IS_SHARED = [10099, 10100];

/** Takes random steps on a server and on the model, and compares the two after each. */
export class Scenario {
  /** What was done and delivered, with the time of each step. */
  readonly trace: string[] = [];
  readonly #session: Session;
  readonly #random: SeededRandom;
  readonly #received = new Map(CONSUMER_NAMES.map((name) => [name, [] as Delivery[]]));
  readonly #pulls = new Map<string, () => void>();
  /** The ack subject of each message that each consumer has delivered. */
  readonly #replies = new Map<ConsumerModel, Map<number, string>>();
  readonly #republished: string[] = [];
  #stream!: StreamModel;

  private constructor(session: Session) {
    this.#session = session;
    this.#random = session.world.random;
  }

  static async run(session: Session, steps: number): Promise<string[]> {
    const scenario = new Scenario(session);
    try {
      scenario.#listen();
      await scenario.#createStream();
      for (let step = 0; step < steps; step++) await scenario.#step();
      await session.end();
    } catch (cause) {
      throw new Error(`${cause}\nafter:\n${scenario.trace.join("\n")}`, { cause });
    }
    return scenario.trace;
  }

  async #step(): Promise<void> {
    const random = this.#random;
    const { world } = this.#session;
    const stream = this.#stream;
    stream.nowMillis = world.clock.monotonicMillis();
    // What a waiting pull gets depends on which requests share a read, so only then must they stay together.
    const isRough = random.chance(0.3) && [...stream.consumers.values()].every(({ credit }) => credit === 0);
    world.network.linkBetween = () => isRough ? ROUGH_LINK : QUICK_LINK;
    const name = random.pick(CONSUMER_NAMES);
    const consumer = stream.consumers.get(name);
    const weighted: [number, () => unknown][] = [
      [20, () => this.#publish()],
      [3, () => this.#purge()],
      [4, () => this.#deleteMessage()],
      [2, () => this.#updateStream()],
      [4, () => this.#leap()],
      [3, () => this.#restart(random.pick(["stop", "kill"]))],
      [2, () => this.#replaceFromBackup()],
      [consumer ? 0 : 20, () => this.#createConsumer(name)],
      [consumer ? 16 : 0, () => this.#pull(name, consumer!)],
      [
        consumer && consumer.settings.ack_policy !== "none" ? 16 : 0,
        () => this.#acknowledge(name, consumer!),
      ],
      [consumer ? 3 : 0, () => this.#updateConsumer(name, consumer!)],
      [consumer ? 2 : 0, () => this.#resetConsumer(name, consumer!)],
      [consumer ? 2 : 0, () => this.#deleteConsumer(name)],
    ];
    await random.pick(weighted.flatMap(([weight, action]) => Array(weight).fill(action)))();
    this.#stream.catchUp();
    await this.#session.settle();
    await this.#compare();
  }

  async #compare(): Promise<void> {
    const session = this.#session;
    const stream = this.#stream;
    const { state } = await session.call("STREAM.INFO.S", { deleted_details: true, subjects_filter: ">" });
    const counts = choices.SUBJECTS.map((subject) => [subject, stream.matching(subject).length]);
    assert.deepEqual(
      [
        state.messages,
        state.bytes,
        state.first_seq,
        state.last_seq,
        state.deleted ?? [],
        state.subjects ?? {},
      ],
      [
        stream.messages.size,
        stream.bytes,
        stream.first,
        stream.last,
        range(stream.first || 1, stream.last).filter((sequence) => !stream.messages.has(sequence)),
        Object.fromEntries(counts.filter(([, count]) => count !== 0)),
      ],
    );
    assert.deepEqual(this.#republished.splice(0), stream.republished.splice(0));
    assert.equal(state.consumer_count, stream.consumers.size);
    for (const [name, consumer] of stream.consumers) {
      const received = this.#received.get(name)!.splice(0);
      for (const { sequence, reply } of received) this.#replies.get(consumer)!.set(sequence, reply);
      if (received.length > 0) this.#note(`${name} got`, received.map(({ reply }) => reply));
      assert.deepEqual({ [name]: received.map(({ reply: _, ...rest }) => rest) }, {
        [name]: consumer.outbox.splice(0),
      });
      assert.deepEqual({ [name]: await this.#infoOf(name) }, { [name]: consumer.info() });
    }
    assert.deepEqual(session.complaints, []);
  }

  async #infoOf(name: string) {
    const { delivered, ack_floor, num_ack_pending, num_redelivered, num_pending } = await this.#session
      .consumerInfo(name);
    for (const position of [delivered, ack_floor]) delete position.last_active;
    return { delivered, ack_floor, num_ack_pending, num_redelivered, num_pending };
  }

  #listen(): void {
    this.#session.client.subscribe(
      "out.>",
      ({ subject, body }) => this.#republished.push(`${subject} ${body}`),
    );
  }

  #note(what: string, details: unknown = ""): void {
    this.trace.push(
      `${this.#session.world.clock.monotonicMillis().toFixed(2)} ${what} ${JSON.stringify(details)}`,
    );
  }

  #anySequence(): number {
    const { first, last } = this.#stream;
    return Math.max(1, first - 1 + this.#random.below(last - first + 3));
  }

  async #createStream(): Promise<void> {
    this.#stream = new StreamModel(choices.streamSettings(this.#random));
    this.#note("create", this.#stream.settings);
    await this.#session.createStream({ ...this.#stream.settings, num_replicas: this.#session.replicas });
    await this.#session.untilLevel();
  }

  async #updateStream(): Promise<void> {
    this.#abandonPulls();
    this.#note("update", this.#stream.settings = choices.streamSettings(this.#random, this.#stream.settings));
    await this.#session.updateStream({ ...this.#stream.settings, num_replicas: this.#session.replicas });
  }

  async #publish(): Promise<void> {
    const random = this.#random;
    const stream = this.#stream;
    await Promise.all(
      range(0, random.below(8)).map(async () => {
        const subject = random.pick(choices.SUBJECTS);
        const body = `${this.trace.length}`.padEnd(random.below(40), "x");
        const perhapsWrong = (right: number | string) => random.chance(0.3) ? "3" : `${right || 0}`;
        const offers: [number, string, string][] = [
          [0.3, "Nats-Msg-Id", `id${random.below(15)}`],
          [stream.settings.allow_msg_ttl ? 0.4 : 0.02, "Nats-TTL", random.pick(["400", "1000", "never"])],
          [0.05, "Nats-Rollup", random.pick(["sub", "sub", "sub", "all"])],
          [0.05, "Nats-Expected-Last-Sequence", perhapsWrong(stream.last)],
          [0.05, "Nats-Expected-Last-Subject-Sequence", perhapsWrong(stream.matching(subject).at(-1) ?? 0)],
          [0.05, "Nats-Expected-Last-Msg-Id", perhapsWrong(stream.lastId)],
        ];
        const headers: Headers = Object.fromEntries(
          offers.filter(([chance]) => random.chance(chance)).map(([, name, value]) => [name, value]),
        );
        const expected = stream.publish(subject, body, headers);
        this.#note(`publish ${subject}`, [headers, expected]);
        const answer = await this.#session.publish(subject, body, headers);
        assert.deepEqual(answer.error?.err_code ?? answer, expected);
      }),
    );
  }

  async #purge(): Promise<void> {
    const random = this.#random;
    const request = {
      ...random.chance(0.6) && { filter: random.pick(choices.FILTERS) },
      ...random.pick([{}, { seq: this.#anySequence() }, { keep: 1 + random.below(5) }]),
    };
    this.#note("purge", request);
    assert.equal((await this.#session.call("STREAM.PURGE.S", request)).purged, this.#stream.purge(request));
  }

  async #deleteMessage(): Promise<void> {
    const request = { seq: this.#anySequence(), no_erase: this.#random.chance(0.7) };
    this.#note("delete", request);
    const { success = false } = await this.#session.attempt("STREAM.MSG.DELETE.S", request);
    assert.equal(success, this.#stream.remove(request.seq));
  }

  async #leap(): Promise<void> {
    this.#abandonPulls();
    this.#note("leap");
    await this.#session.world.sleep(choices.LEAP_MILLIS);
    this.#stream.nowMillis += choices.LEAP_MILLIS;
  }

  async #restart(how: "stop" | "kill"): Promise<void> {
    this.#abandonPulls();
    this.#note(how);
    await this.#session.restart(how);
    this.#listen();
    if (this.#stream.settings.storage === "memory" && this.#session.replicas === 1) {
      assert.equal((await this.#session.call("STREAM.NAMES")).total, 0);
      return await this.#createStream();
    }
    await this.#reopenConsumers(how === "kill" || this.#session.replicas > 1);
  }

  async #replaceFromBackup(): Promise<void> {
    this.#abandonPulls();
    this.#note("back up, delete and restore");
    const backup = await backUp(this.#session);
    await this.#session.call("STREAM.DELETE.S");
    await restore(this.#session, backup);
    await this.#session.untilLevel();
    this.#stream.forgetIdsOfRemoved();
    await this.#reopenConsumers(false);
  }

  async #reopenConsumers(isSudden: boolean): Promise<void> {
    for (const [name, consumer] of this.#stream.consumers) {
      const { delivered, ack_floor } = await this.#infoOf(name);
      // A move over purged messages is stored only with the consumer's next change.
      const mayBeLost = isSudden && consumer.hasSkipped;
      if (mayBeLost && delivered.stream_seq < consumer.delivered.stream_seq) {
        assert(ack_floor.stream_seq <= consumer.floor.stream_seq);
        consumer.delivered.stream_seq = delivered.stream_seq;
        consumer.floor = ack_floor;
      }
      consumer.next = Math.max(consumer.passed, consumer.delivered.stream_seq) + 1;
      consumer.chooseLastOfEach();
    }
  }

  async #createConsumer(name: string): Promise<void> {
    const stream = this.#stream;
    const settings = choices.consumerSettings(this.#random, stream.settings.retention);
    let start = this.#anySequence();
    if (settings.deliver_policy === "by_start_sequence") settings.opt_start_seq = start;
    if (settings.deliver_policy === "by_start_time") {
      const { message } = await this.#session.attempt("STREAM.MSG.GET.S", { seq: start });
      settings.opt_start_time = message?.time ?? "2100-01-01T00:00:00Z";
      if (message === undefined) start = stream.last + 1;
    }
    if (await this.#putConsumer(name, settings) === undefined) return;
    stream.consumers.set(name, new ConsumerModel(stream, settings, start));
    this.#replies.set(stream.consumers.get(name)!, new Map());
  }

  async #updateConsumer(name: string, consumer: ConsumerModel): Promise<void> {
    this.#abandonPulls();
    const old = consumer.settings;
    const settings = { ...old, ...choices.adjustableSettings(this.#random, old) };
    const info = await this.#putConsumer(name, settings);
    if (info === undefined) return;
    const [nextMatch = this.#stream.last + 1] = consumer.ahead();
    consumer.settings = settings;
    if (`${old.filter_subjects}` === `${settings.filter_subjects}`) return;
    // It goes on from as far as it had looked, which is anywhere up to what it would have delivered next.
    consumer.moveTo(consumer.next);
    while (consumer.ahead().length > info.num_pending && consumer.next < nextMatch) {
      consumer.moveTo(consumer.next + 1);
    }
  }

  /** Undefined if a work queue refuses it. */
  async #putConsumer(name: string, settings: object) {
    this.#note(`put ${name}`, settings);
    const config = { durable_name: name, ...settings };
    const reply = await this.#session.attempt(`CONSUMER.CREATE.S.${name}`, { stream_name: "S", config });
    if (reply.error === undefined) return reply;
    assert(WORK_IS_SHARED.includes(reply.error.err_code), reply.error.description);
    return undefined;
  }

  async #resetConsumer(name: string, consumer: ConsumerModel): Promise<void> {
    this.#abandonPulls();
    const seq = consumer.settings.deliver_policy === "all" && this.#random.chance(0.6)
      ? this.#anySequence()
      : 0;
    this.#note(`reset ${name}`, seq);
    await this.#session.call(`CONSUMER.RESET.S.${name}`, { seq });
    consumer.reset(seq || consumer.floor.stream_seq + 1);
    this.#replies.get(consumer)!.clear();
  }

  async #deleteConsumer(name: string): Promise<void> {
    this.#note(`remove ${name}`);
    await this.#session.call(`CONSUMER.DELETE.S.${name}`);
    this.#stream.consumers.delete(name);
  }

  #pull(name: string, consumer: ConsumerModel): void {
    this.#pulls.get(name)?.();
    this.#note(`pull ${name}`, consumer.credit = 1 + this.#random.below(8));
    this.#pulls.set(
      name,
      this.#session.pull(name, consumer.credit, (each) => this.#received.get(name)!.push(each)),
    );
  }

  #abandonPulls(): void {
    for (const abandon of this.#pulls.values()) abandon();
    this.#pulls.clear();
    for (const consumer of this.#stream.consumers.values()) consumer.credit = 0;
  }

  async #acknowledge(name: string, consumer: ConsumerModel): Promise<void> {
    const random = this.#random;
    const delayedNak = `-NAK {"delay":${choices.UNDER_ONE_LEAP_NANOS}}`;
    const chosen = [...this.#replies.get(consumer)!].filter(([each]) =>
      random.chance(consumer.awaits(each) ? 0.5 : 0.05)
    );
    // Over a rough link they arrive apart, so rising order keeps the order of redelivery certain.
    await Promise.all(
      chosen.sort(([a], [b]) => a - b).map(([sequence, reply]) => {
        const kind = random.pick(["+ACK", "+ACK", "", "+TERM", "-NAK", "-NAK", delayedNak, "+WPI"]);
        this.#note(`${kind || "+ACK"} ${name}`, sequence);
        if (kind === "+WPI") consumer.postpone(sequence);
        else if (kind === "-NAK") consumer.postpone(sequence, 0);
        else if (kind === delayedNak) consumer.postpone(sequence, choices.UNDER_ONE_LEAP_NANOS);
        else consumer.acknowledge(sequence);
        return random.chance(0.5)
          ? this.#session.ack({ reply }, kind)
          : this.#session.client.publish(reply, kind);
      }),
    );
  }
}
