import { Span } from "../base/span.ts";
import type { MessageTrace } from "./message_trace.ts";

/** A message in passing. Its parts point into buffers that will be reused: copy what you keep. */
export class Message {
  readonly subject: Span = new Span();
  /** Empty if no reply is wanted. */
  readonly reply: Span = new Span();
  /** The whole block, from `NATS/1.0` to the blank line, or empty. */
  readonly header: Span = new Span();
  readonly payload: Span = new Span();
  trace: MessageTrace | undefined = undefined;

  /** Builds a message that owns its parts, for use away from the hot path. */
  static of(parts: MessageParts): Message {
    const message = new Message();
    for (const name of ["subject", "reply", "header", "payload"] as const) {
      const content = parts[name];
      if (content !== undefined) message[name].aimAt(Span.of(content));
    }
    return message;
  }

  get size(): number {
    return this.header.length + this.payload.length;
  }
}

export interface MessageParts {
  readonly subject: Uint8Array | string;
  readonly reply?: Uint8Array | string;
  readonly header?: Uint8Array | string;
  readonly payload?: Uint8Array | string;
}
