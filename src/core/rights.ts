import type { Span } from "../base/span.ts";
import type { Message } from "../protocol/message.ts";
import type { Matcher, PermissionRules, Permissions } from "./permissions.ts";
import type { Subscription } from "./subscription.ts";
import type { Restraint } from "./turn.ts";

/** A responder that leaves more requests than this unanswered loses the right to answer the oldest. */
const MAX_OPEN_REQUESTS = 250_000;

interface OpenRequest {
  messagesLeft: number;
  readonly expiresMillis: number;
}

/** A user's permissions as they apply to one connection, with the state that this takes. */
export class Rights implements Restraint {
  #permissions: Permissions;
  readonly #screens = new Map<Subscription, Matcher>();
  /** By reply subject, oldest first. */
  readonly #openRequests = new Map<string, OpenRequest>();
  #nextPruneSize = 0;
  /** Tells the user's own messages from those that the server sends while it handles them. */
  #published: Message | undefined = undefined;

  constructor(permissions: Permissions) {
    this.#permissions = permissions;
  }

  get rules(): readonly PermissionRules[] {
    return [this.#permissions.rules];
  }

  /** Every subscription must then be checked and screened again. Requests that it received can still be answered. */
  change(permissions: Permissions): void {
    this.#permissions = permissions;
    this.#screens.clear();
    if (permissions.rules.responses === undefined) this.#openRequests.clear();
  }

  /** A response uses up its request's allowance. */
  mayPublish(message: Message, nowMillis: number): boolean {
    const { subject } = this.#published = message;
    if (this.#permissions.mayPublish(subject)) return true;
    if (this.#openRequests.size === 0) return false;
    const reply = subject.toString();
    const request = this.#openRequests.get(reply);
    if (request === undefined) return false;
    if (--request.messagesLeft <= 0 || request.expiresMillis < nowMillis) this.#openRequests.delete(reply);
    return request.expiresMillis >= nowMillis;
  }

  mayDirect(subject: Span): boolean {
    return this.#permissions.mayDirect(subject);
  }

  misdirects(message: Message): boolean {
    return this.#published === message && !this.mayDirect(message.reply);
  }

  maySubscribe({ pattern, queue }: Subscription): boolean {
    return this.#permissions.maySubscribe(pattern, queue);
  }

  /** From now on, keeps from the subscription whatever part of its pattern is denied. */
  screen(subscription: Subscription): void {
    const screen = this.#permissions.screenFor(subscription.pattern, subscription.queue);
    if (screen !== undefined) this.#screens.set(subscription, screen);
  }

  forget(subscription: Subscription): void {
    this.#screens.delete(subscription);
  }

  isScreened(subscription: Subscription, subject: Span): boolean {
    return this.#screens.size > 0 && this.#screens.get(subscription)?.matches(subject) === true;
  }

  /** `origin` belongs to whoever sent the input that is being handled. */
  onDelivered(message: Message, origin: Restraint | undefined, nowMillis: number): void {
    const { reply } = message;
    const { responses } = this.#permissions.rules;
    if (responses === undefined || reply.length === 0 || this.#permissions.mayPublish(reply)) return;
    // Otherwise a responder could ask itself, and so gain the right to publish anywhere.
    if (origin?.misdirects(message)) return;
    const subject = reply.toString();
    this.#openRequests.delete(subject);
    this.#openRequests.set(subject, {
      messagesLeft: responses.maxMessages,
      expiresMillis: nowMillis + responses.ttlMillis,
    });
    if (this.#openRequests.size >= this.#nextPruneSize) this.#prune(nowMillis);
  }

  #prune(nowMillis: number): void {
    const requests = this.#openRequests;
    for (const [subject, { expiresMillis }] of requests) {
      if (expiresMillis >= nowMillis && requests.size <= MAX_OPEN_REQUESTS) break;
      requests.delete(subject);
    }
    this.#nextPruneSize = requests.size + 1024;
  }
}
