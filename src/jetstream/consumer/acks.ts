import { DOT, readDecimal } from "../../base/ascii.ts";
import { FastRandom } from "../../base/fast_random.ts";
import { Span } from "../../base/span.ts";
import { encodeText, quote } from "../../base/text.ts";
import { millisToNanos, nanosToMillis } from "../../base/time.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { Message } from "../../protocol/message.ts";
import { samplePercent } from "../config/consumer_settings.ts";
import type { JetStreamContext } from "../context.ts";
import { decodeNakDelay } from "../wire/nak_delay.ts";
import type { Addresses } from "./addresses.ts";
import type { Ledger } from "./ledger.ts";
import type { MessageSource } from "./message_source.ts";
import type { Redelivery } from "./redelivery.ts";
import { CONFIGURED_WAIT, type ConsumerState } from "./state.ts";

const [ACK, OK, NEXT, NAK, PROGRESS, TERMINATE] = ["+ACK", "+OK", "+NXT", "-NAK", "+WPI", "+TERM"].map(
  encodeText,
);
const MAX_SEQUENCE_DIGITS = 16;

export interface Acknowledged {
  readonly name: string;
  readonly path: string;
  readonly addresses: Addresses;
  readonly stream: MessageSource;
  readonly state: ConsumerState;
  readonly ledger: Ledger;
  readonly redelivery: Redelivery;
  onPull(reply: Span, body: Span): void;
  announce(event: string, type: string, fields: object): void;
  noteActivity(): void;
  wake(): void;
}

/** Handles what clients send to the reply subject of a delivery. */
export class Acks {
  /** A monotonic time. */
  lastAckMillis: number | undefined = undefined;
  readonly #consumer: Acknowledged;
  readonly #context: JetStreamContext;
  /** Where the numbers start in the subject of the ack that is being handled. */
  #prefixBytes = 0;
  #random: FastRandom | undefined = undefined;

  constructor(consumer: Acknowledged, context: JetStreamContext) {
    this.#consumer = consumer;
    this.#context = context;
  }

  /** A consumer that takes no acks does not listen, so a client that wants one confirmed hears "no responders". */
  subscribe(): Subscription[] {
    const { state: { config: { ack_policy } }, addresses } = this.#consumer;
    if (ack_policy === "none" || ack_policy === "flow_control") return [];
    return [this.#serve(addresses.plain, "*.*.*.*.*"), this.#serve(addresses.qualified, "*.*.*.*.>")];
  }

  acknowledgeThrough(sequence: number): void {
    if (sequence > 0) this.#finish(Math.min(sequence, this.#consumer.state.delivered.stream));
  }

  /** Ends every wait: for when the deliveries went to a subject that the consumer has left. */
  expireAll(): void {
    const { state, redelivery } = this.#consumer;
    const nowMillis = this.#nowMillis();
    for (const sequence of state.pending.keys()) this.#postpone(sequence, 0, nowMillis);
    redelivery.collect();
  }

  /** Stops waiting for the message's ack. */
  settle(sequence: number): void {
    const { state, ledger, redelivery } = this.#consumer;
    const entry = state.pending.get(sequence);
    if (entry !== undefined) redelivery.forget(entry);
    ledger.settle(sequence);
    this.#consumer.wake();
  }

  #serve(address: string, numbers: string): Subscription {
    const prefix = `$JS.ACK.${address}.`;
    const prefixBytes = encodeText(prefix).length;
    return this.#context.exchange.serve(prefix + numbers, (ack) => {
      this.#prefixBytes = prefixBytes;
      this.#handle(ack);
    });
  }

  #handle({ subject, reply, payload }: Message): void {
    const { state, ledger } = this.#consumer;
    const sequence = this.#numberAt(subject, 1);
    // An ack for what was never delivered must not be confirmed: the message will still come.
    if (sequence <= 0 || sequence > state.delivered.stream) return;
    this.#consumer.noteActivity();
    if (payload.length === 0 || is(payload, ACK) || is(payload, OK)) {
      this.#acknowledge(subject, sequence);
    } else if (payload.startsWith(NEXT)) {
      this.#acknowledge(subject, sequence);
      return this.#consumer.onPull(reply, after(payload, NEXT));
    } else if (payload.startsWith(NAK)) {
      this.#reject(subject, sequence, after(payload, NAK).toString());
    } else if (is(payload, PROGRESS)) {
      this.#postpone(sequence, CONFIGURED_WAIT);
    } else if (payload.startsWith(TERMINATE)) {
      const reason = after(payload, TERMINATE).toString().trim() || undefined;
      this.#consumer.announce("MSG_TERMINATED", "terminated", { ...this.#facts(subject, sequence), reason });
      this.#finish(sequence);
    }
    if (reply.length === 0) return;
    const confirmation = { subject: reply.copy() };
    ledger.confirm(() => this.#context.exchange.send(confirmation));
  }

  #acknowledge(subject: Span, sequence: number): void {
    if (this.#consumer.state.config.sample_freq !== "") this.#sample(subject, sequence);
    this.#finish(sequence);
  }

  #finish(sequence: number): void {
    const { state } = this.#consumer;
    this.lastAckMillis = this.#context.turn.nowMillis;
    if (state.config.ack_policy !== "explicit") {
      for (const each of state.exhausted) if (each < sequence) this.#release(each);
      while (state.oldestPending !== undefined && state.oldestPending.sequence < sequence) {
        this.#release(state.oldestPending.sequence);
      }
    }
    if (state.awaitsAck(sequence)) this.#release(sequence);
  }

  #release(sequence: number): void {
    this.settle(sequence);
    this.#consumer.stream.retention.release(sequence);
  }

  #reject(subject: Span, sequence: number, argument: string): void {
    const { state, redelivery, path } = this.#consumer;
    if (!state.pending.has(sequence)) return;
    this.#consumer.announce("MSG_NAKED", "nak", this.#facts(subject, sequence));
    const delayNanos = decodeNakDelay(argument);
    if (delayNanos === undefined) {
      this.#context.warnSparingly(
        `JetStream consumer '${path}' bad NAK delay value: ${quote(argument.slice(0, 64))}`,
      );
    }
    this.#postpone(sequence, nanosToMillis(delayNanos ?? 0n));
    redelivery.collect();
  }

  #postpone(sequence: number, waitMillis: number, nowMillis: number = this.#nowMillis()): void {
    const { state, ledger, redelivery } = this.#consumer;
    const entry = state.pending.get(sequence);
    if (entry === undefined) return;
    ledger.postpone(sequence, nowMillis, waitMillis);
    redelivery.track(entry);
  }

  #sample(subject: Span, sequence: number): void {
    const { state, stream, name, path } = this.#consumer;
    const entry = state.pending.get(sequence);
    this.#random ??= new FastRandom(this.#context.random);
    if (entry === undefined || this.#random.below(100) >= samplePercent(state.config)) return;
    this.#context.exchange.announce(`METRIC.CONSUMER.ACK.${path}`, "metric.v1.consumer_ack", () => ({
      stream: stream.name,
      consumer: name,
      ...this.#facts(subject, sequence),
      ack_time: millisToNanos(Math.max(0, this.#nowMillis() - entry.sinceMillis)),
    }));
  }

  #facts(subject: Span, sequence: number): object {
    const numberAt = (index: number) => Math.max(0, this.#numberAt(subject, index));
    return { consumer_seq: numberAt(2), stream_seq: sequence, deliveries: numberAt(0) };
  }

  /** The number in that token after the consumer's name, or -1. */
  #numberAt({ bytes, start }: Span, index: number): number {
    let at = start + this.#prefixBytes;
    for (let skipped = 0; skipped < index; skipped++) while (bytes[at++] !== DOT);
    let end = at;
    while (bytes[end] !== DOT) end++;
    return readDecimal(bytes, at, end, MAX_SEQUENCE_DIGITS);
  }

  #nowMillis(): number {
    return nanosToMillis(this.#context.clock.wallNanos());
  }
}

function is(payload: Span, word: Uint8Array): boolean {
  return payload.length === word.length && payload.startsWith(word);
}

function after({ bytes, words, start, end }: Span, word: Uint8Array): Span {
  return new Span().aim(bytes, words, start + word.length, end);
}
