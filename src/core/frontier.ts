// How links attach to an account. The core finds who is interested; what goes where abroad is theirs to decide.

import type { Span } from "../base/span.ts";
import type { Message } from "../protocol/message.ts";
import type { StreamImport } from "./sharing/stream_import.ts";
import { Subscription } from "./subscription.ts";

/** Interest that another server has announced. It is given no message, since a link takes one copy for all. */
export abstract class RemoteSubscription extends Subscription {
  /** The same interest as it stands in the account that a stream import draws on. */
  abstract through(streamImport: StreamImport, pattern: string): RemoteSubscription;

  deliver(): boolean {
    return false;
  }
}

/** One message's way to other servers, which is planned while its local recipients are chosen. */
export interface Dispatch {
  /** All the remote interest that matches is shown first. */
  consider(subscriptions: readonly RemoteSubscription[]): void;
  /** Whether the message is for one of that many local members of the queue, if one will take it. */
  offers(queue: string, localMembers: number): boolean;
  onTaken(queue: string): void;
  /** Sends what is to be sent, ahead of any local delivery. Returns whether anything was. */
  send(hasLocalRecipients: boolean): boolean;
}

/** An account's side towards other servers. */
export interface Frontier {
  /** Whether the message in hand came by a route or a gateway, from a server that has applied the imports. */
  readonly isFromPeer: boolean;
  /** It calls `Account.deliver`. A message that `isRelayed` is the one in hand, which an import has brought. */
  publish(message: Message, address: Span, excluded: object | undefined, isRelayed: boolean): boolean;
  onInterest(subscription: Subscription, hasCome: boolean): void;
}
