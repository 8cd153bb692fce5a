import assert from "node:assert/strict";
import { stringifyJson } from "../../../src/base/json.ts";
import { Span } from "../../../src/base/span.ts";
import { encodeText } from "../../../src/base/text.ts";
import { InternalSubscription } from "../../../src/core/subscription.ts";
import { addressedConsumerRequest, resolvedConsumerConfig } from "../../../src/jetstream/config/consumer.ts";
import { NO_CONFIG_LIMITS } from "../../../src/jetstream/config/limits.ts";
import { newStreamConfig } from "../../../src/jetstream/config/stream.ts";
import { StreamReplica } from "../../../src/jetstream/replica/stream_replica.ts";
import { decodeConsumerCreateRequest } from "../../../src/jetstream/wire/consumer_requests.ts";
import { decodeStreamConfigRequest } from "../../../src/jetstream/wire/stream_requests.ts";
import { Message } from "../../../src/protocol/message.ts";
import { type MessageStore, StoredMessage } from "../../../src/store/message_store.ts";
import { SubjectFilter } from "../../../src/subject/filter.ts";
import { encodeHeaders, type Headers } from "../client.ts";
import type { World } from "../world.ts";
import { Node } from "./node.ts";

const STRICT = { strict: true, warn() {} };
const HOP_MILLIS = 0.25;
const PATIENCE_MILLIS = 60_000;

export interface Answer {
  readonly reply: string;
  readonly header: string;
  readonly body: string;
}

export function streamConfig(settings: object = {}) {
  const request = encodeText(stringifyJson({ name: "S", subjects: ["s.>"], ...settings }));
  return newStreamConfig(decodeStreamConfigRequest(request, STRICT), NO_CONFIG_LIMITS);
}

export function contentsOf(store: MessageStore | undefined): string[] {
  const lines: string[] = [];
  const found = new StoredMessage();
  for (let from = 1; store?.loadNext(SubjectFilter.everything, from, found); from = found.sequence + 1) {
    lines.push(`${found.sequence} ${found.timeNanos} ${found.subject} ${found.header} ${found.payload}`);
  }
  return lines;
}

/** The replicas of stream S, the links between them, and a client that reaches them all. */
export class Crew {
  readonly world: World;
  readonly nodes: Node[];
  readonly definition;
  /** They hear nothing from the others, nor the others from them. The client still reaches them. */
  readonly isolated = new Set<Node>();
  voters: string[];
  sentBytes = 0;
  readonly #listeners = new Map<string, (answer: Answer) => void>();
  #lastInbox = 0;

  constructor(world: World, settings: object = {}, size = 3) {
    this.world = world;
    this.nodes = Array.from({ length: size }, (_, index) => new Node(world, `n${index}`));
    this.voters = this.nodes.map(({ name }) => name);
    this.definition = { created: world.clock.wallNanos(), config: streamConfig(settings) };
  }

  static async start(world: World, settings: object = {}, size = 3): Promise<Crew> {
    const crew = new Crew(world, settings, size);
    for (const node of crew.nodes) await crew.start(node);
    await crew.leader();
    return crew;
  }

  async boot(node: Node): Promise<void> {
    await node.boot((name, frame) => {
      const to = this.nodes.find((each) => each.name === name)!;
      if (!to.isUp || this.isolated.has(node) || this.isolated.has(to)) return;
      const { host } = to.parts;
      this.sentBytes += frame.length;
      to.process!.clock.after(HOP_MILLIS, () => host.receive(frame));
    });
    const { process } = node;
    const hear = ({ reply, header, payload }: Message, inbox: string) =>
      process!.isDead ||
      this.#listeners.get(inbox)?.({ reply: `${reply}`, header: `${header}`, body: `${payload}` });
    node.parts.context.exchange.account.subscribe(
      new class extends InternalSubscription {
        override deliver(message: Message, address?: Span): boolean {
          hear(message, `${address}`);
          return true;
        }
      }("inbox.*", this, () => {}),
    );
  }

  async join(node: Node): Promise<void> {
    const { definition, voters } = this;
    node.replica = await StreamReplica.open({ group: "g", definition, voters }, node.parts);
  }

  async start(node: Node): Promise<void> {
    await this.boot(node);
    await this.join(node);
  }

  async until<T>(what: string, look: () => T): Promise<NonNullable<T>> {
    for (let waited = 0; waited < PATIENCE_MILLIS; waited += 10) {
      const found = look();
      if (found) return found;
      await this.world.sleep(10);
    }
    const states = this.nodes.map(({ name, isUp, replica, errors }) =>
      `${name} ${isUp && JSON.stringify(replica?.group.status())} ${errors.slice(-3)}`
    );
    throw new Error(`never saw ${what}\n${states.join("\n")}`);
  }

  leader(): Promise<Node> {
    return this.until(
      "a leader",
      () => this.nodes.find((node) => node.isUp && node.stream && !this.isolated.has(node)),
    );
  }

  async followers(): Promise<Node[]> {
    const leader = await this.leader();
    return this.nodes.filter((node) => node !== leader);
  }

  /** Sends it to a node that listens, if any does. Returns the way to stop hearing its answers. */
  send(
    subject: string,
    body: string,
    hear: (answer: Answer) => void,
    { headers = {}, to = this.nodes } = {},
  ) {
    const reply = `inbox.${++this.#lastInbox}`;
    const message = Message.of({ subject, reply, header: encodeHeaders(headers), payload: body });
    const listening = to.filter(({ isUp, parts }) =>
      isUp && parts.context.exchange.hasInterest(Span.of(subject))
    );
    if (listening.length === 0) return undefined;
    const { process, parts: { context: { turn, exchange } } } = this.world.random.pick(listening);
    this.#listeners.set(reply, hear);
    process!.clock.after(HOP_MILLIS, () => {
      turn.begin();
      exchange.account.publish(message, message.subject, undefined);
      turn.end();
    });
    return () => this.#listeners.delete(reply);
  }

  /** Undefined if nobody answers. */
  request(
    subject: string,
    body = "",
    { headers = {} as Headers, to = this.nodes, patienceMillis = 3000 } = {},
  ) {
    return new Promise<Answer | undefined>((resolve) => {
      const end = (answer?: Answer) => {
        cancel?.();
        timer.cancel();
        resolve(answer);
      };
      const cancel = this.send(subject, body, end, { headers, to });
      const timer = this.world.clock.after(cancel === undefined ? 20 : patienceMillis, end);
    });
  }

  async publish(subject: string, body = "", options = {}) {
    const answer = await this.request(subject, body, options);
    return answer && JSON.parse(answer.body);
  }

  async fill(count: number, subjectOf: (index: number) => string, body = "x".repeat(100)): Promise<void> {
    for (let from = 0; from < count; from += 50) {
      const indexes = Array.from({ length: Math.min(50, count - from) }, (_, offset) => from + offset);
      const acks = await Promise.all(indexes.map((index) => this.publish(subjectOf(index), body)));
      assert.ok(acks.every((ack) => ack?.seq > 0));
    }
  }

  async addConsumer(name: string, settings: object = {}): Promise<void> {
    const { config: stream, consumers } = (await this.leader()).stream!;
    const content = { stream_name: "S", config: { durable_name: name, ack_policy: "explicit", ...settings } };
    const request = addressedConsumerRequest(
      decodeConsumerCreateRequest(encodeText(stringifyJson(content)), STRICT),
      { stream: "S", consumer: name, filter: "", durable: false },
    );
    const surroundings = {
      stream,
      limits: NO_CONFIG_LIMITS,
      consumers: consumers.byName,
      hasInterest: () => true,
    };
    const consumer = consumers.create(name, resolvedConsumerConfig(request, surroundings));
    await Promise.all([consumer.prepare(), consumer.whenStored()]);
    consumer.start();
  }

  /** The messages and statuses that come in that time. */
  async pull(consumer: string, batch: number, { millis = 100, to = this.nodes } = {}): Promise<Answer[]> {
    const answers: Answer[] = [];
    const request = JSON.stringify({ batch, expires: millis * 0.5e6 });
    const cancel = this.send(
      `$JS.API.CONSUMER.MSG.NEXT.S.${consumer}`,
      request,
      (each) => answers.push(each),
      { to },
    );
    await this.world.sleep(millis);
    cancel?.();
    return answers.filter(({ reply }) => reply !== "");
  }

  /** Waits until they are all current and at the same entry, and checks that they are the same in every respect. */
  async converge(nodes = this.nodes): Promise<void> {
    await this.until("the replicas level", () => {
      const leader = nodes.find(({ stream }) => stream !== undefined)?.replica?.group.status();
      return nodes.every(({ replica }) =>
        replica!.isCurrent && replica!.group.status().appliedIndex === leader?.lastIndex
      );
    });
    const [first, ...others] = nodes.map(({ replica }) => {
      const { storage: { messages, ids }, summary, journals } = replica!.copy!;
      const { firstSequence, lastSequence, lastTimeNanos, bytes } = messages;
      return {
        totals: { firstSequence, lastSequence, lastTimeNanos, bytes, summary },
        messages: contentsOf(messages),
        ids: contentsOf(ids),
        journals: ["", ...journals.consumerNames.sort()].map((name) => [name, journals.contentsOf(name)]),
      };
    });
    for (const other of others) assert.deepEqual(other, first);
  }
}

export function sequenceOf({ reply }: Answer): number {
  return Number(reply.split(".")[5]);
}
