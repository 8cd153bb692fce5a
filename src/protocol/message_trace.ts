import type { Span } from "../base/span.ts";
import type { Message } from "./message.ts";

export interface Receiver {
  deliver(message: Message, address: Span, excluded: object | undefined): boolean;
}

/**
 * Rides on a message that is being traced. Whoever is about to pass the message on leaves that step to the trace,
 * which records it and may leave it out. Accounts and links are plain objects at this level.
 */
export interface MessageTrace {
  /** The message was not accepted from its sender. */
  refuse(error: string): void;
  deliver(receiver: Receiver, message: Message, address: Span, excluded: object | undefined): boolean;
  /** In these two, `message` and `address` are as the account that they enter sees them. */
  crossStream(
    into: object,
    isAllowed: boolean,
    receiver: Receiver,
    message: Message,
    address: Span,
    excluded: object | undefined,
  ): boolean;
  crossService(
    into: object,
    isAllowed: boolean,
    from: Span,
    message: Message,
    address: Span,
    excluded: object | undefined,
  ): boolean;
  /** What to send over the link in its place, if anything. */
  depart(link: object, account: object, message: Message): Message | undefined;
}
