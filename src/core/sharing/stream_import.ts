import type { Span } from "../../base/span.ts";
import type { Message } from "../../protocol/message.ts";
import { tokensOf } from "../../subject/syntax.ts";
import type { Account } from "../account.ts";
import { RemoteSubscription } from "../frontier.ts";
import { InternalSubscription, type Reach, REQUEST_HANDLERS, Subscription } from "../subscription.ts";
import type { Border, Crossing } from "./border.ts";
import type { Renaming } from "./renaming.ts";

/** Stands in the exporter's index for one of the importer's subscriptions. */
class Shadow extends Subscription {
  declare readonly owner: StreamImport;
  readonly target: Subscription;

  constructor(pattern: string, owner: StreamImport, target: Subscription) {
    super(pattern, target.queue, owner);
    this.target = target;
  }

  override get reach(): Reach {
    return this.target.reach;
  }

  override accepts(message: Message, address: Span, excluded: object | undefined): boolean {
    return this.owner.offer(this.target, message, address, excluded, false);
  }

  deliver(message: Message, address: Span, excluded: object | undefined): boolean {
    return this.owner.offer(this.target, message, address, excluded, true);
  }
}

export type Recipient = Pick<Subscription, "isActive" | "owner" | "accepts" | "deliver">;

/** A stream import at work. Each subscription that it concerns has a shadow, so interest is exact. */
export class StreamImport {
  readonly exporter: Account;
  allowsTrace = false;
  readonly #importer: Account;
  readonly #renaming: Renaming;
  readonly #border: Border;
  readonly #shadows = new Map<Subscription, Subscription>();

  /** It must then be told to `follow` the subscriptions that the importer already has. */
  constructor(importer: Account, exporter: Account, renaming: Renaming, border: Border) {
    this.exporter = exporter;
    this.#importer = importer;
    this.#renaming = renaming;
    this.#border = border;
    importer.streamImports.add(this);
  }

  /** Gives the subscription a shadow for each of those imports that it overlaps. */
  static follow(subscription: Subscription, imports: Iterable<StreamImport>): void {
    // A shadow does not, so what an account imports is not exported again.
    if (!subscription.hearsImports) return;
    const tokens = tokensOf(subscription.pattern);
    for (const each of imports) {
      const pattern = each.#renaming.toRemote(tokens);
      if (pattern === undefined) continue;
      const shadow = subscription instanceof RemoteSubscription
        ? subscription.through(each, pattern)
        : new Shadow(pattern, each, subscription);
      each.#shadows.set(subscription, shadow);
      each.exporter.subscribe(shadow);
    }
  }

  forget(subscription: Subscription): void {
    const shadow = this.#shadows.get(subscription);
    if (shadow === undefined) return;
    this.#shadows.delete(subscription);
    this.exporter.unsubscribe(shadow);
  }

  close(): void {
    this.#importer.streamImports.delete(this);
    this.exporter.unsubscribeAll([...this.#shadows.values()]);
    this.#shadows.clear();
  }

  /** Shows the target the message as the importer sees it, to deliver it or only to ask. */
  offer(
    target: Recipient,
    message: Message,
    address: Span,
    excluded: object | undefined,
    delivers: boolean,
  ): boolean {
    const border = this.#border;
    // What came by way of a service is between two accounts, and no stream shows it to a third.
    if (!target.isActive || target.owner === excluded || border.arrivalOf(message) !== undefined) {
      return false;
    }
    const crossing = border.enter("stream", message, address, excluded === REQUEST_HANDLERS);
    try {
      this.#rename(crossing, address);
      if (!delivers) return target.accepts(crossing.message, crossing.address, excluded);
      crossing.vouch(undefined);
      // The server would answer in the importer's account, on a subject that a stranger chose.
      if (target instanceof InternalSubscription && !crossing.isFromServer) crossing.message.reply.clear();
      const { message: shown, address: renamed } = crossing;
      return message.trace?.crossStream(this.#importer, this.allowsTrace, target, shown, renamed, excluded) ??
        target.deliver(shown, renamed, excluded);
    } finally {
      border.leave();
    }
  }

  #rename(crossing: Crossing, address: Span): void {
    const { inward } = this.#renaming;
    if (inward === undefined) return;
    inward.apply(address, crossing.addressBytes);
    crossing.addressBytes.show(crossing.address);
    crossing.readdress(address);
  }
}
