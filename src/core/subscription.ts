import type { Span } from "../base/span.ts";
import type { Message } from "../protocol/message.ts";

/**
 * Owns the subscriptions by which the server takes requests, in every account. The server excludes it when it
 * publishes, which also marks the message as the server's own on its way through imports.
 */
export const REQUEST_HANDLERS: object = {};

/** Which other servers are told of a subscription: all, leaf nodes alone, or none. */
export type Reach = "everywhere" | "leaves" | "server";

/** An interest in a pattern. Clients, streams and links each have their own kind. */
export abstract class Subscription {
  readonly pattern: string;
  readonly queue: string | undefined;
  /** A publisher can ask that its own subscriptions be passed over. */
  readonly owner: object;
  /** False once it has ended, even if it was matched before that or has yet to leave the index. */
  isActive: boolean;
  /** Its place among its pattern's plain subscribers or its group's members, which makes removal O(1). */
  position: number;

  constructor(pattern: string, queue: string | undefined, owner: object) {
    this.pattern = pattern;
    this.queue = queue;
    this.owner = owner;
    // Bun sizes an object by what its constructor assigns, and keeps any other field in a second allocation.
    this.isActive = false;
    this.position = 0;
  }

  /** Whether it also gets what its account's stream imports bring. */
  get hearsImports(): boolean {
    return false;
  }

  get reach(): Reach {
    return "everywhere";
  }

  /** Whether it may have a message that its pattern matches. A queue passes over a member that may not. */
  accepts(_message: Message, _address: Span, _excluded: object | undefined): boolean {
    return true;
  }

  /**
   * Returns whether the message was taken. It may publish, subscribe and unsubscribe. `address` is what the
   * pattern matched: the message's own subject, unless it is being forwarded.
   */
  abstract deliver(message: Message, address: Span, excluded: object | undefined): boolean;
}

/** A subscription of the server's own. */
export class InternalSubscription extends Subscription {
  readonly #handler: (message: Message) => void;
  readonly #reach: Reach;

  constructor(
    pattern: string,
    owner: object,
    handler: (message: Message) => void,
    { queue, reach = "everywhere" }: { readonly queue?: string; readonly reach?: Reach } = {},
  ) {
    super(pattern, queue, owner);
    this.#handler = handler;
    this.#reach = reach;
  }

  override get reach(): Reach {
    return this.#reach;
  }

  /** Another account must not be able to make requests by publishing to its own stream. */
  override get hearsImports(): boolean {
    return this.owner !== REQUEST_HANDLERS;
  }

  deliver(message: Message): boolean {
    this.#handler(message);
    return true;
  }
}
