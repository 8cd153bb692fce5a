import type { FastRandom } from "../base/fast_random.ts";
import type { Span } from "../base/span.ts";
import type { Message } from "../protocol/message.ts";
import type { Clock } from "../runtime/clock.ts";
import { type AccountLimits, type AccountSpec, NO_ACCOUNT_LIMITS } from "./account_spec.ts";
import { AccountTally } from "./account_tally.ts";
import type { Dispatch, Frontier } from "./frontier.ts";
import type { RemoteTiming } from "./sharing/latency.ts";
import type { Mappings } from "./sharing/mappings.ts";
import type { ResponseDesk } from "./sharing/responses.ts";
import type { SharingSpec } from "./sharing/specs.ts";
import { StreamImport } from "./sharing/stream_import.ts";
import type { Subscription } from "./subscription.ts";
import { SubscriptionIndex } from "./subscription_index.ts";
import type { TracingSpec } from "./tracer.ts";

export const GLOBAL_ACCOUNT = "$G";
/** Some milliseconds of work. */
const REMOVALS_PER_SLICE = 5000;

/** A subject space of its own: a message reaches only subscriptions of the account that it was sent in. */
export class Account {
  readonly name: string;
  readonly subscriptions: SubscriptionIndex;
  readonly tally: AccountTally = new AccountTally();
  nameTag: string | undefined = undefined;
  tracing: TracingSpec | undefined = undefined;
  limits: AccountLimits = NO_ACCOUNT_LIMITS;
  /** What it is meant to share. `Sharing` puts that into effect, and keeps the three fields below. */
  shares: SharingSpec = { exports: [], imports: [], mappings: [] };
  mappings: Mappings | undefined = undefined;
  responseDesk: ResponseDesk | undefined = undefined;
  readonly streamImports: Set<StreamImport> = new Set();
  timing: RemoteTiming | undefined = undefined;
  /** Undefined on a server without links. */
  frontier: Frontier | undefined = undefined;
  // A stack, because a delivery can publish: each message's recipients lie above those of its cause.
  readonly #recipients: (Subscription | undefined)[] = [];
  #recipientsTop = 0;
  readonly #clock: Clock;
  readonly #watchers = new Map<string, Set<() => void>>();

  constructor(name: string, random: FastRandom, clock: Clock) {
    this.name = name;
    this.#clock = clock;
    this.subscriptions = new SubscriptionIndex(random);
  }

  configure({ nameTag, limits, tracing, exports, imports, mappings }: AccountSpec): void {
    this.shares = { exports, imports, mappings };
    this.nameTag = nameTag;
    this.limits = limits;
    this.tracing = tracing;
  }

  subscribe(subscription: Subscription): void {
    this.subscriptions.add(subscription);
    this.frontier?.onInterest(subscription, true);
    if (this.streamImports.size > 0) StreamImport.follow(subscription, this.streamImports);
    this.#tellWatchers(subscription);
  }

  unsubscribe(subscription: Subscription): void {
    if (subscription.isActive) this.#remove(subscription);
  }

  /** Whether a message to that subject would reach anyone. A response is followed to its requester. */
  hasInterest(subject: Span): boolean {
    const desk = this.responseDesk;
    if (desk !== undefined && subject.startsWith(desk.prefix.bytes)) return desk.leadsSomewhere(subject);
    return this.subscriptions.hasInterest(subject);
  }

  /** Calls back whenever a subscription to exactly that pattern comes or goes. Returns the way to stop. */
  watch(pattern: string, callback: () => void): () => void {
    const callbacks = this.#watchers.get(pattern) ?? new Set();
    this.#watchers.set(pattern, callbacks.add(callback));
    return () => {
      if (callbacks.delete(callback) && callbacks.size === 0) this.#watchers.delete(pattern);
    };
  }

  /** They stop receiving at once, but leave the index in slices: one client can hold millions. */
  unsubscribeAll(subscriptions: Subscription[]): void {
    for (const subscription of subscriptions) subscription.isActive = false;
    const removeSlice = () => {
      for (const subscription of subscriptions.splice(-REMOVALS_PER_SLICE)) this.#remove(subscription);
      if (subscriptions.length > 0) this.#clock.soon(removeSlice);
    };
    removeSlice();
  }

  /**
   * Delivers to the subscribers of `address`, which is the message's subject unless it is being forwarded,
   * and passes over those that `excluded` owns. Returns whether anyone took it.
   */
  publish(message: Message, address: Span, excluded: object | undefined): boolean {
    const { frontier } = this;
    if (frontier !== undefined) return frontier.publish(message, address, excluded, false);
    return this.deliver(message, address, excluded, undefined);
  }

  /** Publishes a request that an import has brought, which must not go back the way that it came. */
  relay(message: Message, address: Span, excluded: object | undefined): boolean {
    return this.frontier?.publish(message, address, excluded, true) ??
      this.publish(message, address, excluded);
  }

  /** The second half of `publish`, for the frontier to call. */
  deliver(
    message: Message,
    address: Span,
    excluded: object | undefined,
    dispatch: Dispatch | undefined,
  ): boolean {
    const recipients = this.#recipients;
    const { trace } = message;
    const base = this.#recipientsTop;
    const top = this.subscriptions.choose(message, address, excluded, recipients, base, dispatch);
    let isTaken = dispatch !== undefined && dispatch.send(top > base);
    this.#recipientsTop = top;
    try {
      for (let index = base; index < top; index++) {
        const recipient = recipients[index]!;
        recipients[index] = undefined;
        if (!recipient.isActive) continue;
        const isDelivered = trace === undefined
          ? recipient.deliver(message, address, excluded)
          : trace.deliver(recipient, message, address, excluded);
        if (isDelivered) isTaken = true;
      }
    } finally {
      this.#recipientsTop = base;
    }
    return isTaken;
  }

  #remove(subscription: Subscription): void {
    this.subscriptions.remove(subscription);
    this.frontier?.onInterest(subscription, false);
    if (this.streamImports.size > 0) {
      for (const each of this.streamImports) each.forget(subscription);
    }
    this.#tellWatchers(subscription);
  }

  #tellWatchers({ pattern }: Subscription): void {
    if (this.#watchers.size > 0) this.#watchers.get(pattern)?.forEach((callback) => callback());
  }
}
