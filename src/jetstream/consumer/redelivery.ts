import { Heap } from "../../base/heap.ts";
import { nanosToMillis } from "../../base/time.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { DEFAULT_ACK_WAIT_NANOS } from "../config/consumer_defaults.ts";
import { CONFIGURED_WAIT, type ConsumerState, type Pending } from "./state.ts";

const MAX_EXPIRIES_PER_SLICE = 10_000;
/** With less, one unacknowledged message would keep the server busy. */
const MIN_WAIT_MILLIS = 1;

export interface RedeliveryOwner {
  /** The message has had its last delivery, and its wait is over. */
  onExhausted(entry: Pending): void;
  wake(): void;
}

function isSooner(a: Pending, b: Pending): boolean {
  return a.dueMillis < b.dueMillis || (a.dueMillis === b.dueMillis && a.sequence < b.sequence);
}

/** Decides when each unacknowledged message is due again. An entry is either waiting or due. */
export class Redelivery {
  readonly #state: ConsumerState;
  readonly #owner: RedeliveryOwner;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  #waiting = new Heap(isSooner);
  #due = new Heap(isSooner);
  /** The wait after the first, second and later deliveries. */
  #waitsMillis: readonly number[] = [];

  constructor(state: ConsumerState, owner: RedeliveryOwner, clock: Clock) {
    this.#state = state;
    this.#owner = owner;
    this.#clock = clock;
    this.#alarm = new Alarm(clock, () => this.collect());
  }

  /** The message that has been due for longest. */
  get next(): Pending | undefined {
    return this.#due.first;
  }

  get dueCount(): number {
    return this.#due.size;
  }

  /** When the last of the waits ends, as a wall time. */
  latestDueMillis(): number {
    let latest = 0;
    for (const { dueMillis } of this.#state.pending.values()) latest = Math.max(latest, dueMillis);
    return latest;
  }

  /** Works everything out afresh from the state. */
  rebuild(): void {
    const { backoff, ack_wait } = this.#state.config;
    // A wait of 0 is one that was left unset. With a backoff, `ack_wait` is its first wait.
    this.#waitsMillis = (backoff.length > 0 ? backoff : [ack_wait])
      .map((wait) => Math.max(MIN_WAIT_MILLIS, nanosToMillis(wait || ack_wait || DEFAULT_ACK_WAIT_NANOS)));
    this.#waiting = new Heap(isSooner);
    this.#due = new Heap(isSooner);
    for (const entry of this.#state.pending.values()) this.track(entry);
  }

  /** Starts the entry's wait, or starts it again. */
  track(entry: Pending): void {
    if (this.#state.config.ack_policy === "flow_control") return;
    this.forget(entry);
    const waits = this.#waitsMillis;
    const configured = waits[Math.min(entry.deliveries, waits.length) - 1];
    entry.dueMillis = entry.sinceMillis +
      (entry.waitMillis === CONFIGURED_WAIT ? configured : entry.waitMillis);
    this.#waiting.add(entry);
    if (this.#waiting.first === entry) this.#alarm.ringWithin(entry.dueMillis - this.#nowMillis());
  }

  forget(entry: Pending): void {
    if (this.#waiting.has(entry)) this.#waiting.remove(entry);
    else if (this.#due.has(entry)) this.#due.remove(entry);
  }

  /** Moves on the entries whose wait is over. */
  collect(): void {
    const now = this.#nowMillis();
    const { max_deliver } = this.#state.config;
    let count = 0;
    for (let entry; (entry = this.#waiting.first) !== undefined; count++) {
      if (entry.dueMillis > now || count === MAX_EXPIRIES_PER_SLICE) {
        this.#alarm.ringWithin(entry.dueMillis - now);
        break;
      }
      this.#waiting.remove(entry);
      if (max_deliver > 0 && entry.deliveries >= max_deliver) this.#owner.onExhausted(entry);
      else this.#due.add(entry);
    }
    if (count > 0) this.#owner.wake();
  }

  stop(): void {
    this.#alarm.cancel();
  }

  #nowMillis(): number {
    return nanosToMillis(this.#clock.wallNanos());
  }
}
