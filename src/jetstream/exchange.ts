import { stringifyJson } from "../base/json.ts";
import { Span } from "../base/span.ts";
import { formatTime } from "../base/time.ts";
import { uniqueId } from "../base/unique_id.ts";
import type { Account } from "../core/account.ts";
import { RESERVED_QUEUE } from "../core/reserved_subjects.ts";
import { InternalSubscription, REQUEST_HANDLERS, type Subscription } from "../core/subscription.ts";
import { encodeHeader, findHeader, type HeaderField } from "../protocol/headers.ts";
import { Message, type MessageParts } from "../protocol/message.ts";
import { meetsApiLevel } from "./config/api_level.ts";
import type { JetStreamServices } from "./context.ts";
import { Status } from "./wire/status.ts";

type ExchangeServices = Pick<JetStreamServices, "clock" | "random" | "turn" | "settings">;

export const REQUIRED_API_LEVEL: Status = new Status(412, "Required Api Level");

export function asksForNewerApi({ header }: Message): boolean {
  return header.length > 0 && !meetsApiLevel(findHeader(header, "Nats-Required-Api-Level") ?? "");
}

/**
 * JetStream's place in one account's subject space.
 *
 * What JetStream sends never reaches a request handler, in any account. A reply or deliver subject is the client's
 * choice, and could otherwise make the server call an API that the client may not. It also means that a
 * handler never runs in the middle of a delivery.
 */
export class Exchange {
  readonly account: Account;
  readonly #services: ExchangeServices;

  constructor(account: Account, services: ExchangeServices) {
    this.account = account;
    this.#services = services;
  }

  /**
   * In a cluster, a request goes to one of the servers that serve it: this one, if it does. One handler is also
   * chosen for a pattern that `isShared`, as by a stream and its mirrors.
   */
  serve(pattern: string, handler: (request: Message) => void, isShared = false): Subscription {
    const queue = isShared || this.#services.settings.configLimits.isClustered ? RESERVED_QUEUE : undefined;
    const subscription = new InternalSubscription(pattern, REQUEST_HANDLERS, this.#guarded(handler), {
      queue,
    });
    this.account.subscribe(subscription);
    return subscription;
  }

  /** Unlike `serve`, it hears JetStream too, so the handler must do no more than queue the message. */
  capture(pattern: string, handler: (message: Message) => void): Subscription {
    const subscription = new InternalSubscription(pattern, handler, this.#guarded(handler));
    this.account.subscribe(subscription);
    return subscription;
  }

  cancel(subscriptions: readonly Subscription[]): void {
    for (const subscription of subscriptions) this.account.unsubscribe(subscription);
  }

  hasInterest(subject: Span): boolean {
    return this.account.hasInterest(subject);
  }

  /** Returns whether anyone took it. */
  deliver(message: Message, address: Span): boolean {
    return this.account.publish(message, address, REQUEST_HANDLERS);
  }

  send(parts: MessageParts): void {
    const message = Message.of(parts);
    this.deliver(message, message.subject);
  }

  sendStatus(subject: Span, { code, description }: Status, fields?: readonly HeaderField[]): void {
    this.send({ subject: subject.view(), header: encodeHeader(`${code} ${description}`, fields) });
  }

  /** Publishes an event under `$JS.EVENT.`. Its fields are worked out only if someone listens. */
  announce(subject: string, type: string, fields: () => object): void {
    const address = Span.of(`$JS.EVENT.${subject}`);
    if (!this.hasInterest(address)) return;
    const { clock, random, settings } = this.#services;
    const event = {
      type: `io.nats.jetstream.${type}`,
      id: uniqueId(random),
      timestamp: formatTime(clock.wallNanos()),
    };
    const payload = stringifyJson({ ...event, ...fields(), domain: settings.domain || undefined });
    this.send({ subject: address.view(), payload });
  }

  /** The answer would go where the client says, so that must be somewhere its permissions reach. */
  #guarded(handler: (message: Message) => void): (message: Message) => void {
    const { turn } = this.#services;
    return (message) => {
      if (message.reply.length === 0 || turn.origin?.mayDirect(message.reply) !== false) handler(message);
    };
  }
}
