import type { Message } from "../protocol/message.ts";
import type { Sid } from "../protocol/sid.ts";
import { Subscription } from "./subscription.ts";

export interface Subscriber {
  /** Queues the message for the subscription, and returns whether it did. */
  deliver(message: Message, subscription: ClientSubscription): boolean;
  unsubscribe(subscription: ClientSubscription): void;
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

  deliver(message: Message): boolean {
    if (!this.owner.deliver(message, this)) return false;
    if (++this.delivered === this.limit) this.owner.unsubscribe(this);
    return true;
  }
}
