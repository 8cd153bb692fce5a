import type { Span } from "../base/span.ts";
import type { Message } from "../protocol/message.ts";
import type { Account } from "./account.ts";
import type { Origin } from "./turn.ts";

/** Where an account's messages are reported if a `traceparent` asks for it, and what percentage of them. */
export interface TracingSpec {
  readonly subject: string;
  readonly sampling: number;
}

/** Is shown each message with a header as it arrives. */
export interface Tracer {
  /** A quick look, which may say yes in vain. */
  mayConcern(header: Span, account: Account): boolean;
  /** Calls `handle`, with a trace on the message if it is to have one, unless the message must be dropped. */
  follow(origin: Origin, account: Account, message: Message, address: Span, handle: () => void): void;
}
