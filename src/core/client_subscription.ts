import type { Span } from "../base/span.ts";
import type { Message } from "../protocol/message.ts";
import type { Sid } from "../protocol/sid.ts";
import type { Rights } from "./rights.ts";
import { Subscription } from "./subscription.ts";

export interface Subscriber {
  /** Queues the message for the subscription, and returns whether it did. */
  deliver(message: Message, subscription: ClientSubscription): boolean;
  unsubscribe(subscription: ClientSubscription): void;
  /** Undefined for a subscriber that may receive anything. */
  readonly rights: Rights | undefined;
}

export class ClientSubscription extends Subscription {
  declare readonly owner: Subscriber;
  readonly sid: Sid;
  delivered = 0;
  /** The total after which it ends, or 0 for never. */
  limit = 0;

  constructor(pattern: string, queue: string | undefined, sid: Sid, owner: Subscriber) {
    super(pattern, queue, owner);
    this.sid = sid;
  }

  override get hearsImports(): boolean {
    return true;
  }

  override accepts({ subject }: Message, address: Span): boolean {
    const { rights } = this.owner;
    return rights === undefined || !(rights.isScreened(this, address) || rights.isScreened(this, subject));
  }

  deliver(message: Message, address: Span): boolean {
    if (this.owner.rights !== undefined && !this.accepts(message, address)) return false;
    if (!this.owner.deliver(message, this)) return false;
    if (++this.delivered === this.limit) this.owner.unsubscribe(this);
    return true;
  }
}
