import type { Subscription } from "../../core/subscription.ts";
import { Message } from "../../protocol/message.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { JetStreamContext } from "../context.ts";
import type { Stream } from "../stream/stream.ts";
import type { StreamConfig } from "../wire/stream_config.ts";

/** By then its publishers have given up. */
const MAX_WAIT_MILLIS = 10_000;

export function copyOf({ subject, reply, header, payload }: Message): Message {
  return Message.of({
    subject: subject.copy(),
    reply: reply.copy(),
    header: header.copy(),
    payload: payload.copy(),
  });
}

/** Keeps what is published during the moment in which a stream changes its log. What does not fit goes unanswered. */
export class Porch {
  readonly #context: JetStreamContext;
  readonly #subscriptions: Subscription[];
  readonly #messages: Message[] = [];
  readonly #timer: Timer;
  #bytes = 0;

  constructor({ subjects }: StreamConfig, context: JetStreamContext) {
    this.#context = context;
    this.#timer = context.clock.after(MAX_WAIT_MILLIS, () => this.close(undefined));
    this.#subscriptions = subjects.map((subject) =>
      context.exchange.capture(subject, (each) => this.#keep(each))
    );
  }

  /** Passes all on to a stream that has started, or drops it. */
  close(successor: Stream | undefined): void {
    this.#timer.cancel();
    this.#context.exchange.cancel(this.#subscriptions.splice(0));
    for (const [index, message] of this.#messages.splice(0).entries()) {
      successor?.accept(message);
      if (index % 256 === 255 || message.size > 16 * 1024) successor?.proposeNow();
    }
  }

  #keep(message: Message): void {
    const { maxBufferedMessages, maxBufferedBytes } = this.#context.settings;
    if (this.#messages.length >= maxBufferedMessages || this.#bytes >= maxBufferedBytes) return;
    this.#bytes += message.size;
    this.#messages.push(copyOf(message));
  }
}
