import { ByteWriter } from "../../base/byte_writer.ts";
import { formatTime, nanosToMillis } from "../../base/time.ts";
import { uniqueId } from "../../base/unique_id.ts";
import { reopenHeader } from "../../protocol/header_edit.ts";
import { Message } from "../../protocol/message.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { JetStreamContext } from "../context.ts";
import { ZERO_TIME_NANOS } from "../wire/timestamp.ts";
import type { OutletOwner } from "./outlet.ts";

const marked = new Message();
const header = new ByteWriter(256);

/** Which one client a `pinned_client` consumer serves. It loses the pin if it stops asking (ADR-42). */
export class Pin {
  /** Empty while nobody is pinned. */
  id = "";
  readonly #consumer: OutletOwner;
  readonly #context: JetStreamContext;
  #sinceNanos = ZERO_TIME_NANOS;
  #timer: Timer | undefined = undefined;

  constructor(consumer: OutletOwner, context: JetStreamContext) {
    this.#consumer = consumer;
    this.#context = context;
  }

  get #account(): string {
    return this.#context.exchange.account.name;
  }

  assign(group: string): string {
    this.id = uniqueId(this.#context.random);
    this.#sinceNanos = this.#context.clock.wallNanos();
    this.renew(group);
    this.#consumer.announce("PINNED", "consumer_group_pinned", {
      account: this.#account,
      group,
      pinned_id: this.id,
    });
    return this.id;
  }

  renew(group: string): void {
    this.#timer?.cancel();
    const timeoutMillis = nanosToMillis(this.#consumer.config.priority_timeout);
    this.#timer = this.#context.clock.after(timeoutMillis, () => this.release(group, "timeout"));
  }

  release(group: string, reason: "admin" | "timeout"): void {
    this.clear();
    this.#consumer.announce("UNPINNED", "consumer_group_unpinned", { account: this.#account, group, reason });
    this.#consumer.wake();
  }

  clear(): void {
    this.#timer?.cancel();
    this.id = "";
    this.#sinceNanos = ZERO_TIME_NANOS;
  }

  /** The message with the pin in its header, which is how the client learns it. */
  mark(message: Message): Message {
    if (this.id === "") return message;
    reopenHeader(header, message.header);
    header.addAscii(`Nats-Pin-Id: ${this.id}\r\n\r\n`);
    header.show(marked.header);
    for (const part of ["subject", "reply", "payload"] as const) marked[part].aimAt(message[part]);
    return marked;
  }

  report(group: string): object {
    return { group, pinned_client_id: this.id || undefined, pinned_ts: formatTime(this.#sinceNanos) };
  }
}
