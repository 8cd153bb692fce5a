import assert from "node:assert/strict";
import type { Headers, Received, SimulatedClient } from "../client.ts";
import type { Machine } from "../machine.ts";
import type { World } from "../world.ts";

export const SECOND_NANOS = 1e9;
/** Longer than any chain of syncs and slices that one small request sets off. */
const SETTLE_MILLIS = 60;
const NO_MESSAGE = 10037;

export interface Delivery {
  readonly subject: string;
  readonly body: string;
  readonly reply: string;
  readonly deliveries: number;
  readonly sequence: number;
  readonly consumerSequence: number;
  readonly pending: number;
}

export function deliveryOf({ subject, body, reply }: Received): Delivery {
  const [deliveries, sequence, consumerSequence, , pending] = reply.split(".").slice(4).map(Number);
  return { subject, body, reply, deliveries, sequence, consumerSequence, pending };
}

/** Gives the machine a new key for its next start. */
export function rekey(machine: Machine): void {
  const { key: prev_key, ...rest } = machine.settings.jetstream;
  const jetstream = { ...rest, key: `${prev_key ?? machine.name}+`, ...prev_key && { prev_key } };
  machine.settings = { ...machine.settings, jetstream };
}

export interface Setup {
  readonly isEncrypted?: boolean;
  readonly syncsAlways?: boolean;
  /** The store fills a share of it at the first start, so a small disk is a quick one. */
  readonly diskBytes?: number;
  /** For the `jetstream` block. */
  readonly limits?: object;
}

/** A server with JetStream, and a client that follows it through restarts. Streams are called S by default. */
export class Session {
  readonly world: World;
  readonly machine: Machine;
  readonly replicas: number = 1;
  client!: SimulatedClient;

  protected constructor(world: World, machine: Machine) {
    this.world = world;
    this.machine = machine;
  }

  static async start(
    world: World,
    { isEncrypted = false, syncsAlways = false, diskBytes = 1024 * 1024, limits = {} }: Setup = {},
  ): Promise<Session> {
    const jetstream = {
      store_dir: "/store",
      max_file_store: 2 ** 40,
      limits,
      ...syncsAlways && { sync_interval: "always" },
    };
    const session = new Session(world, world.addMachine("server", { jetstream, http_port: 8222 }));
    session.machine.disk.capacityBytes = diskBytes;
    if (isEncrypted) rekey(session.machine);
    await session.resume();
    return session;
  }

  /** What was logged that should not have been. */
  get complaints(): string[] {
    return [...this.machine.errors, ...this.machine.warnings];
  }

  async restart(how: "stop" | "kill" | "losePower"): Promise<void> {
    await this.machine[how]();
    this.perhapsChangeKey(this.machine);
    await this.resume();
  }

  /** Resolves when the replicas of stream S are all there, and hold the same. */
  async untilLevel(): Promise<void> {}

  end(): Promise<void> {
    return this.machine.stop();
  }

  protected perhapsChangeKey(machine: Machine): void {
    if (machine.settings.jetstream.key !== undefined && this.world.random.chance(0.3)) rekey(machine);
  }

  async resume(): Promise<void> {
    await this.machine.start();
    this.client = await this.machine.connect();
  }

  settle(): Promise<void> {
    return this.world.sleep(SETTLE_MILLIS);
  }

  /** The reply, which may be an error. */
  async attempt(route: string, request?: object) {
    const { status, body } = await this.client.request(
      `$JS.API.${route}`,
      request && JSON.stringify(request),
    );
    return status === 0 ? JSON.parse(body) : { error: { code: status } };
  }

  async call(route: string, request?: object) {
    const reply = await this.attempt(route, request);
    assert.equal(reply.error, undefined, `${route} ${JSON.stringify(request)}: ${reply.error?.description}`);
    return reply;
  }

  createStream(config: object = {}, name = "S") {
    return this.call(`STREAM.CREATE.${name}`, { name, subjects: [`${name.toLowerCase()}.>`], ...config });
  }

  updateStream(config: object = {}, name = "S") {
    return this.call(`STREAM.UPDATE.${name}`, { name, subjects: [`${name.toLowerCase()}.>`], ...config });
  }

  /** Creates or updates it. */
  putConsumer(name: string, config: object = {}, stream = "S") {
    return this.call(`CONSUMER.CREATE.${stream}.${name}`, {
      stream_name: stream,
      config: { durable_name: name, ack_policy: "explicit", ...config },
    });
  }

  async state(stream = "S") {
    return (await this.call(`STREAM.INFO.${stream}`)).state;
  }

  /** The sequences that have a message. */
  async sequences(stream = "S"): Promise<number[]> {
    const { state } = await this.call(`STREAM.INFO.${stream}`, { deleted_details: true });
    const deleted = new Set(state.deleted);
    return state.messages === 0
      ? []
      : range(state.first_seq, state.last_seq).filter((each) => !deleted.has(each));
  }

  /** All that the stream holds from that sequence on. */
  async messages(stream = "S", from = 1) {
    const messages = [];
    for (let seq = from;; seq = messages.at(-1)!.seq + 1) {
      const { message, error } = await this.attempt(`STREAM.MSG.GET.${stream}`, { seq, next_by_subj: ">" });
      if (error?.err_code === NO_MESSAGE) return messages;
      messages.push({ ...message, body: atob(message.data ?? ""), header: atob(message.hdrs ?? "") });
    }
  }

  consumerInfo(name: string, stream = "S") {
    return this.call(`CONSUMER.INFO.${stream}.${name}`);
  }

  /** The acknowledgement, which may be an error. */
  async publish(subject: string, body = "", headers: Headers = {}) {
    const answer = await this.client.request(subject, body, headers);
    return answer.body === "" ? { error: { code: answer.status } } : JSON.parse(answer.body);
  }

  /** Publishes that many, and waits only for the last to be stored. */
  async fill(count: number, subjectOf: (index: number) => string, body = ""): Promise<void> {
    for (let index = 0; index < count - 1; index++) this.client.publish(subjectOf(index), body);
    assert.equal((await this.publish(subjectOf(count - 1), body)).error, undefined);
  }

  /** Leaves a pull request waiting. Returns the way to abandon it. */
  pull(consumer: string, batch: number, handler: (delivery: Delivery) => void, stream = "S"): () => void {
    const inbox = `${this.client.newInbox()}.pull`;
    const cancel = this.client.subscribe(inbox, (message) => message.status || handler(deliveryOf(message)));
    this.client.publish(`$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`, String(batch), {}, inbox);
    return cancel;
  }

  /** What can be delivered now, up to that many. */
  async fetch(consumer: string, batch: number, stream = "S"): Promise<Delivery[]> {
    const deliveries: Delivery[] = [];
    const cancel = this.pull(consumer, batch, (delivery) => deliveries.push(delivery), stream);
    for (let count = -1; count < deliveries.length; await this.settle()) count = deliveries.length;
    cancel();
    await this.client.flush();
    return deliveries;
  }

  /** Resolves when the server has confirmed it. */
  async ack({ reply }: Pick<Delivery, "reply">, kind = "+ACK"): Promise<void> {
    assert.equal((await this.client.request(reply, kind)).status, 0);
  }
}

/** Both ends are included. */
export function range(first: number, last: number): number[] {
  return Array.from({ length: Math.max(0, last - first + 1) }, (_, index) => first + index);
}

export function sequencesOf(deliveries: readonly Delivery[]): number[] {
  return deliveries.map(({ sequence }) => sequence);
}
