import { Span } from "../../base/span.ts";
import type { Account } from "../../core/account.ts";
import type { Clock, Timer } from "../../runtime/clock.ts";
import { ROUTING_BYTES } from "./replies.ts";

/** Interest has crossed the gateways within this time, after which a reply needs no routing. */
export const INTEREST_DELAY_MILLIS = 2000;
/** Beyond this, a reply is left to find its way by interest. */
const MAX_REPLIES_PER_PERIOD = 500_000;

/** The routed forms of the reply subjects that were lately given to local subscribers without their routing. */
export class ReplyMemory {
  readonly #clock: Clock;
  #recent = new Map<string, string>();
  #earlier = new Map<string, string>();
  #timer: Timer | undefined = undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get isEmpty(): boolean {
    return this.#timer === undefined;
  }

  /** Takes the routing off the reply subject, and remembers it. */
  unwrap(account: Account, reply: Span): void {
    const routed = reply.toString();
    reply.start += ROUTING_BYTES;
    if (this.#recent.size < MAX_REPLIES_PER_PERIOD) this.#recent.set(`${account.name} ${reply}`, routed);
    this.#timer ??= this.#clock.after(INTEREST_DELAY_MILLIS, () => this.#age());
  }

  routedFormOf(account: Account, subject: Span): Span | undefined {
    const key = `${account.name} ${subject}`;
    const routed = this.#recent.get(key) ?? this.#earlier.get(key);
    return routed === undefined ? undefined : Span.of(routed);
  }

  close(): void {
    this.#timer?.cancel();
  }

  #age(): void {
    this.#earlier = this.#recent;
    this.#recent = new Map();
    this.#timer = this.#earlier.size === 0
      ? undefined
      : this.#clock.after(INTEREST_DELAY_MILLIS, () => this.#age());
  }
}
