import { stringifyJson } from "../base/json.ts";
import { Span } from "../base/span.ts";
import { formatTime } from "../base/time.ts";
import { uniqueId } from "../base/unique_id.ts";
import type { Account } from "../core/account.ts";
import { InternalSubscription, type Reach, REQUEST_HANDLERS } from "../core/subscription.ts";
import type { Turn } from "../core/turn.ts";
import type { Log } from "../log/log.ts";
import { Message, type MessageParts } from "../protocol/message.ts";
import type { Clock } from "../runtime/clock.ts";
import type { RandomSource } from "../runtime/runtime.ts";
import { RequestError, RequestOptions } from "./request_options.ts";
import { type ServerFacts, stampOf } from "./server_facts.ts";

export interface BusServices {
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly log: Log;
  readonly turn: Turn;
  describeServer(): ServerFacts;
  /** Whether the server is set up for routes, gateways or leaf nodes. */
  isLinked(): boolean;
}

/** The server's place in the system account. It never hears what it sends itself. */
export class Bus {
  readonly account: Account;
  readonly services: BusServices;
  readonly serverId: string;
  readonly #subscriptions = new Set<InternalSubscription>();
  #outgoing: [Account, Message][] = [];
  #sequence = 0;
  #isClosed = false;

  constructor(account: Account, services: BusServices) {
    this.account = account;
    this.services = services;
    this.serverId = services.describeServer().id;
  }

  /** Returns the way to stop. A handler may throw a `RequestError` to ignore a message that makes no sense. */
  listen(pattern: string, handler: (message: Message) => void, reach?: Reach): () => void {
    const { turn, log } = this.services;
    const subscription = new InternalSubscription(pattern, REQUEST_HANDLERS, (message) => {
      // The answer would go where the client says, so that must be somewhere its permissions reach.
      if (message.reply.length > 0 && turn.origin?.mayDirect(message.reply) === false) return;
      try {
        handler(message);
      } catch (error) {
        if (!(error instanceof RequestError)) throw error;
        log.debug(`Ignoring a message on ${pattern}: ${error.message}`);
      }
    }, { reach });
    this.#subscriptions.add(subscription);
    this.account.subscribe(subscription);
    return () => {
      this.#subscriptions.delete(subscription);
      this.account.unsubscribe(subscription);
    };
  }

  listenForJson(pattern: string, handler: (body: RequestOptions, message: Message) => void): void {
    this.listen(pattern, (message) => handler(RequestOptions.parse(message.payload.toString()), message));
  }

  /** Whether anyone but the server itself would get a message. */
  isHeard(subject: string, account: Account = this.account): boolean {
    return account.subscriptions.matching(Span.of(subject)).some(({ owner }) => owner !== REQUEST_HANDLERS);
  }

  /** The `server` member of a message. Other servers expect its `seq` to rise, so send the message at once. */
  stamp(server: ServerFacts = this.services.describeServer()): object {
    return stampOf(server, ++this.#sequence, this.services.clock);
  }

  /**
   * For the messages from which servers learn of each other. A nats-server counts whoever claims JetStream in
   * one of those towards its own quorum, and natter does not speak its Raft.
   */
  stampForServers(): object {
    const server = this.services.describeServer();
    return this.stamp(this.services.isLinked() ? { ...server, jetstream: false } : server);
  }

  /** The members that every advisory starts with. */
  advisory(type: string): object {
    const { random, clock } = this.services;
    const timestamp = formatTime(clock.wallNanos());
    return { type: `io.nats.server.advisory.v1.${type}`, id: uniqueId(random), timestamp };
  }

  /** Publishes an event, whose body is worked out only if someone listens. */
  announce(subject: string, body: () => object, account: Account = this.account): void {
    if (this.isHeard(subject, account)) this.send({ subject, payload: stringifyJson(body()) }, account);
  }

  /** It goes out when the turn ends, and so never in the middle of the delivery or the close that caused it. */
  send(parts: MessageParts, account: Account = this.account): void {
    if (this.#isClosed || parts.subject.length === 0) return;
    if (this.#outgoing.push([account, Message.of(parts)]) === 1) this.services.turn.defer(this);
  }

  finishTurn(): void {
    const outgoing = this.#outgoing;
    this.#outgoing = [];
    for (const [account, message] of outgoing) account.publish(message, message.subject, REQUEST_HANDLERS);
  }

  /** What was sent before is delivered. */
  close(): void {
    this.#isClosed = true;
    this.finishTurn();
    for (const subscription of this.#subscriptions) this.account.unsubscribe(subscription);
  }
}
