import { DOT, readDecimal } from "../../base/ascii.ts";
import { ByteReader } from "../../base/byte_reader.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import type { Account } from "../../core/account.ts";
import { InternalSubscription, type Subscription } from "../../core/subscription.ts";
import type { TurnJob } from "../../core/turn.ts";
import { Message } from "../../protocol/message.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { MqttContext } from "../context.ts";

export const NOTHING: Span = new Span();
export const REPLY_PREFIX = "$MQTT.JSA.";

const API_PREFIX = encodeText("$JS.");
const ORDINARY_KIND = Span.of("MS.");
const QUEUE_BYTES = 4096;
/** A queue that has grown beyond this is let go once it is sent. */
const MAX_KEPT_QUEUE_BYTES = 1024 * 1024;

export type Silence = "nobody listens" | "it did not answer in time";

/** Waits for one reply, which is good until the call returns. */
export interface Waiter {
  dueMillis: number;
  onReply(reply: Span | Silence): void;
}

/**
 * Carries messages to an account's JetStream and brings back the replies, as a client would. They leave at the
 * end of the turn: so none is sent in the middle of a delivery, or is judged by the permissions of the device
 * whose packet caused it.
 */
export class Courier implements TurnJob {
  readonly #account: Account;
  readonly #context: MqttContext;
  readonly #replyPrefix: Span;
  readonly #inbox: Subscription;
  /** Oldest first. */
  readonly #waiters = new Map<number, Waiter>();
  readonly #alarm: Alarm;
  readonly #message = new Message();
  readonly #reply = new ByteWriter(64);
  #queue = new ByteWriter(QUEUE_BYTES);
  #spare = new ByteWriter(QUEUE_BYTES);
  #lastNumber: number;

  constructor(account: Account, serverId: string, context: MqttContext) {
    this.#account = account;
    this.#context = context;
    this.#replyPrefix = Span.of(`${REPLY_PREFIX}${serverId}.`);
    // A late reply to this server's previous process must not pass for one to this.
    this.#lastNumber = context.random.below(1 << 29);
    this.#alarm = new Alarm(context.clock, () => this.#expire());
    this.#inbox = new InternalSubscription(`${this.#replyPrefix}>`, this, (reply) => this.#receive(reply));
    account.subscribe(this.#inbox);
  }

  /** The subject is `prefix` and then `rest`. `kind` is the tokens of the reply subject before its number. */
  send(prefix: Span, rest: Span, header: Span, payload: Span, waiter?: Waiter, kind = ORDINARY_KIND): void {
    const queue = this.#queue;
    const { turn, mqtt } = this.#context;
    if (queue.length === 0) turn.defer(this);
    queue.addFloat(waiter === undefined ? 0 : ++this.#lastNumber);
    queue.addSized(kind);
    const at = queue.extend(4);
    queue.words.setInt32(at, prefix.length + rest.length, true);
    queue.addSpan(prefix);
    queue.addSpan(rest);
    queue.addSized(header);
    queue.addSized(payload);
    if (waiter === undefined) return;
    waiter.dueMillis = turn.nowMillis + mqtt.apiTimeoutMillis;
    this.#waiters.set(this.#lastNumber, waiter);
    if (!this.#alarm.isSet) this.#alarm.ringWithin(mqtt.apiTimeoutMillis);
  }

  finishTurn(): void {
    const queue = this.#queue;
    this.#queue = this.#spare;
    const [reader, kind, message, reply] = [
      new ByteReader(queue.view()),
      new Span(),
      this.#message,
      this.#reply,
    ];
    try {
      while (!reader.isDone) {
        const number = reader.float();
        reader.sized(kind);
        reader.sized(message.subject);
        reader.sized(message.header);
        reader.sized(message.payload);
        reply.length = 0;
        if (number > 0) {
          reply.addSpan(this.#replyPrefix);
          reply.addSpan(kind);
          reply.addDecimal(number);
        }
        reply.show(message.reply);
        // A domain's name for the API is a mapping.
        if (message.subject.startsWith(API_PREFIX)) this.#account.mappings?.apply(message.subject);
        if (!this.#account.publish(message, message.subject, undefined)) {
          this.#answer(number, "nobody listens");
        }
      }
    } finally {
      queue.length = 0;
      this.#spare = queue.bytes.length > MAX_KEPT_QUEUE_BYTES ? new ByteWriter(QUEUE_BYTES) : queue;
    }
  }

  close(): void {
    this.#account.unsubscribe(this.#inbox);
    this.#alarm.cancel();
    for (const number of [...this.#waiters.keys()]) this.#answer(number, "it did not answer in time");
  }

  #receive({ subject: { bytes, start, end }, header, payload }: Message): void {
    let at = end;
    while (at > start && bytes[at - 1] !== DOT) at--;
    const isStatus = header.length > 0 && payload.length === 0;
    this.#answer(readDecimal(bytes, at, end, 16), isStatus ? "nobody listens" : payload);
  }

  #answer(number: number, reply: Span | Silence): void {
    const waiter = this.#waiters.get(number);
    if (waiter === undefined) return;
    this.#waiters.delete(number);
    waiter.onReply(reply);
  }

  #expire(): void {
    const nowMillis = this.#context.clock.monotonicMillis();
    for (const [number, { dueMillis }] of this.#waiters) {
      if (dueMillis > nowMillis) return this.#alarm.ringWithin(dueMillis - nowMillis);
      this.#answer(number, "it did not answer in time");
    }
  }
}
