import { Span } from "../base/span.ts";
import { nanosToMillis } from "../base/time.ts";
import type { Account } from "../core/account.ts";
import { findHeader } from "../protocol/headers.ts";
import { Message } from "../protocol/message.ts";
import { hasWildcard } from "../subject/syntax.ts";
import type { MqttContext } from "./context.ts";
import { ownLinesOf, publishedHeader, readHeader } from "./headers.ts";
import { CERTIFICATES, sparkplugEventOf } from "./sparkplug.ts";
import { type Courier, NOTHING, type Waiter } from "./store/courier.ts";
import { MESSAGES, RETAINED } from "./store/names.ts";
import { retainedHeader, retainedQos } from "./store/records.ts";
import type { Store, Stored } from "./store/store.ts";
import { topicOf } from "./topics.ts";
import { qosOf, RETAIN_FLAG } from "./wire/codes.ts";
import type { Properties } from "./wire/properties.ts";

const MESSAGES_PREFIX = Span.of(MESSAGES.prefix);

/** A will that may be published. It holds nothing of its connection. */
export interface Testament {
  /** It has no header yet. */
  readonly message: Message;
  readonly flags: number;
  readonly properties: Readonly<Properties>;
  /** As in `Marks`. */
  readonly publisher: string | undefined;
  readonly user: string | undefined;
  /** About what its content takes in memory. */
  readonly bytes: number;
}

/** The parts of publishing that use JetStream: the queue of QoS 1 and 2, retained messages and wills. */
export class Publisher {
  readonly #account: Account;
  readonly #courier: Courier;
  readonly #store: Store;
  readonly #serverId: string;
  readonly #context: MqttContext;

  constructor(account: Account, courier: Courier, store: Store, serverId: string, context: MqttContext) {
    this.#account = account;
    this.#courier = courier;
    this.#store = store;
    this.#serverId = serverId;
    this.#context = context;
  }

  /** Stores a message of QoS 1 for the subscriptions that have a consumer. */
  enqueue({ subject, header, payload }: Message, waiter: Waiter): void {
    this.#courier.send(MESSAGES_PREFIX, subject, header, payload, waiter);
  }

  /** Retains the message if its flags ask for that, or if it is a birth. Otherwise returns undefined. */
  retain(message: Message, flags: number, user: string | undefined): Promise<unknown> | undefined {
    const isBirth = sparkplugEventOf(message.subject) === "birth";
    if (!isBirth && (flags & RETAIN_FLAG) === 0) return undefined;
    const subject = message.subject.toString();
    const [lines, payload] = [ownLinesOf(message.header), message.payload];
    const kept = flags & RETAIN_FLAG ? [this.#keep(subject, flags, user, lines, payload)] : [];
    if (isBirth) {
      kept.push(this.#keep(CERTIFICATES + subject, flags | RETAIN_FLAG, user, lines, payload));
      const certificate = Message.of({ subject: CERTIFICATES + subject, payload: payload.view() });
      if (payload.length > 0) this.#account.publish(certificate, certificate.subject, undefined);
    }
    return Promise.all(kept);
  }

  /** Resolves when it is stored as far as its flags ask. Its expiry counts from now, whatever its delay was. */
  async publishWill({ message, flags, properties, publisher, user }: Testament): Promise<void> {
    const { subject, header, payload } = message;
    header.aimAt(publishedHeader(flags, properties, publisher, this.#context.clock));
    const retained = this.retain(message, flags, user);
    const queued = qosOf(flags) > 0 && this.#store.append(MESSAGES.prefix + subject, header, payload);
    this.#account.publish(message, subject, undefined);
    await Promise.all([retained, queued]);
  }

  /** The retained messages that match, each under its own subject and with its QoS. */
  async *retained(pattern: string): AsyncGenerator<{ message: Message; qos: number }> {
    const store = this.#store;
    const filter = RETAINED.prefix + pattern;
    const all = hasWildcard(pattern) ? store.scan(RETAINED, filter) : [await store.last(RETAINED, filter)];
    for await (const stored of all) {
      const qos = stored && retainedQos(stored);
      if (stored === undefined || qos === undefined) continue;
      const { expiresMillis = Infinity } = readHeader(stored.header).marks;
      if (expiresMillis <= nanosToMillis(this.#context.clock.wallNanos())) {
        await store.remove(RETAINED, stored.sequence);
        continue;
      }
      const [header, payload] = [stored.header.view(), stored.payload.view()];
      yield { message: Message.of({ subject: subjectOf(stored), header, payload }), qos };
    }
  }

  /** Removes what users of this server retained and may now no longer publish. */
  async withdraw(isForbidden: (user: string, subject: Span) => boolean): Promise<void> {
    for await (const stored of this.#store.scan(RETAINED, `${RETAINED.prefix}>`)) {
      const user = findHeader(stored.header, "Nmqtt-RSource");
      if (user === undefined || findHeader(stored.header, "Nmqtt-ROrigin") !== this.#serverId) continue;
      const subject = subjectOf(stored);
      const published = subject.startsWith(CERTIFICATES) ? subject.slice(CERTIFICATES.length) : subject;
      if (isForbidden(user, Span.of(published))) await this.#store.remove(RETAINED, stored.sequence);
    }
  }

  /** A deletion is stored first, since nats-server learns of it by following the stream. */
  async #keep(
    subject: string,
    flags: number,
    user: string | undefined,
    lines: string,
    payload: Span,
  ): Promise<void> {
    const facts = { topic: topicOf(Span.of(subject)) ?? "", flags, origin: this.#serverId, user };
    const header = retainedHeader(facts, payload, lines);
    const own = payload.length === 0 ? NOTHING : Span.of(payload.copy());
    const { sequence } = await this.#store.append(RETAINED.prefix + subject, header, own);
    if (own.length === 0) await this.#store.remove(RETAINED, sequence);
  }
}

function subjectOf({ subject }: Stored): string {
  return subject.slice(RETAINED.prefix.length);
}
