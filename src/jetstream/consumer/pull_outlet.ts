import { Span } from "../../base/span.ts";
import type { Message } from "../../protocol/message.ts";
import { pullRefusal } from "../config/pull_rules.ts";
import type { JetStreamContext } from "../context.ts";
import { decodePullRequest, type PullRequest } from "../wire/pull_request.ts";
import { Status } from "../wire/status.ts";
import { deliveredSize } from "./envelope.ts";
import { type Ending, IDLE_HEARTBEAT, type Outlet, type OutletOwner } from "./outlet.ts";
import { Pin } from "./pin.ts";
import { Waiter } from "./waiter.ts";

const NO_MESSAGES = new Status(404, "No Messages");
const TIMED_OUT = new Status(408, "Request Timeout");
const REQUESTS_PENDING = new Status(408, "Requests Pending");
const TOO_MANY_WAITING = new Status(409, "Exceeded MaxWaiting");
const TOO_LARGE = new Status(409, "Message Size Exceeds MaxBytes");
const BATCH_COMPLETED = new Status(409, "Batch Completed");
const PIN_MISMATCH = new Status(423, "Nats-Pin-Id mismatch");
const WRONG_PIN = new Status(423, "Nats-Wrong-Pin-Id");
/** A full queue is searched for abandoned requests no more often than this. */
const PRUNE_GAP_MILLIS = 100;

/** Keeps pull requests, and deals messages to them in turn, subject to the priority policy. */
export class PullOutlet implements Outlet {
  readonly pin: Pin;
  readonly #consumer: OutletOwner;
  readonly #context: JetStreamContext;
  /** A ring, in which `#turn` is the index of the next to be served. */
  readonly #waiters: Waiter[] = [];
  #turn = 0;
  #impatientCount = 0;
  #prunedMillis = -Infinity;

  constructor(consumer: OutletOwner, context: JetStreamContext) {
    this.#consumer = consumer;
    this.#context = context;
    this.pin = new Pin(consumer, context);
  }

  get isReady(): boolean {
    return this.#waiters.length > 0;
  }

  isInUse(): boolean {
    this.#dropAbandoned();
    return this.isReady;
  }

  onRequest(reply: Span, body: Span): void {
    const { exchange, turn } = this.#context;
    const request = decodePullRequest(body.bytes, body.start, body.end);
    if (request instanceof Status) return exchange.sendStatus(reply, request);
    this.#consumer.noteActivity();
    const refusal = pullRefusal(request, this.#consumer.config) ?? this.#checkPin(request) ??
      this.#checkSupply(request);
    if (refusal !== undefined) return exchange.sendStatus(reply, refusal);
    if (this.#isFull()) {
      // A client that expects heartbeats notices their absence, and would only ask again at once if told.
      if (request.idle_heartbeat === 0n) exchange.sendStatus(reply, TOO_MANY_WAITING);
      return;
    }
    const waiter = new Waiter(Span.of(reply.copy()), request, turn.nowMillis);
    // Just before the next to be served is the back of the queue.
    this.#waiters.splice(this.#turn++, 0, waiter);
    if (request.no_wait) this.#impatientCount++;
    this.#consumer.noteWaiting(waiter.reply, 1);
    this.#watch(waiter);
    this.#consumer.wake();
  }

  send(message: Message): boolean {
    const { exchange, turn } = this.#context;
    const size = deliveredSize(message);
    for (let waiter; (waiter = this.#choose()) !== undefined;) {
      if (waiter.expiresMillis <= turn.nowMillis) this.#dismiss(waiter, TIMED_OUT);
      else if (waiter.pinId !== "" && waiter.pinId !== this.pin.id) this.#dismiss(waiter, WRONG_PIN);
      else if (waiter.bytesLeft > 0 && size > waiter.bytesLeft) this.#dismiss(waiter, TOO_LARGE);
      else if (this.#sendTo(waiter, message) || exchange.hasInterest(waiter.reply)) {
        return this.#charge(waiter, size);
      } else this.#remove(waiter);
    }
    return false;
  }

  onIdle(isDrained: boolean): void {
    if (!isDrained || this.#impatientCount === 0) return;
    for (const waiter of this.#waiters.filter((each) => each.leavesWhenDrained)) {
      this.#remove(waiter);
      this.#context.exchange.sendStatus(waiter.reply, NO_MESSAGES);
    }
  }

  onReconfigured(): void {
    if (this.#consumer.config.priority_policy !== "pinned_client") this.pin.clear();
  }

  report(): Record<string, unknown> {
    this.#dropAbandoned();
    const [group] = this.#consumer.config.priority_groups;
    return { num_waiting: this.#waiters.length, priority_groups: group && [this.pin.report(group)] };
  }

  close(ending: Ending): void {
    this.pin.clear();
    for (const waiter of this.#waiters.splice(0)) {
      waiter.timer?.cancel();
      if (ending === "Hand-over") continue;
      this.#consumer.noteWaiting(waiter.reply, -1);
      const fields = ending === "Server Shutdown" ? waiter.shortfall : [];
      this.#context.exchange.sendStatus(waiter.reply, new Status(409, ending), fields);
    }
  }

  #checkPin({ id, group }: PullRequest): Status | undefined {
    if (this.pin.id === "" || id === "") return undefined;
    if (id !== this.pin.id) return PIN_MISMATCH;
    this.pin.renew(group!);
    return undefined;
  }

  #checkSupply({ no_wait, expires }: PullRequest): Status | undefined {
    if (!no_wait) return undefined;
    const available = this.#consumer.available();
    if (available === 0) return expires === 0n ? NO_MESSAGES : undefined;
    this.#dropAbandoned();
    const promised = this.#waiters.reduce((sum, { messagesLeft }) => sum + messagesLeft, 0);
    return available < promised ? REQUESTS_PENDING : undefined;
  }

  #isFull(): boolean {
    const { max_waiting } = this.#consumer.config;
    if (this.#waiters.length < max_waiting) return false;
    if (this.#context.turn.nowMillis - this.#prunedMillis >= PRUNE_GAP_MILLIS) this.#dropAbandoned();
    return this.#waiters.length >= max_waiting;
  }

  /** The next in turn among those that the priority policy favours. */
  #choose(): Waiter | undefined {
    const waiters = this.#waiters;
    const policy = this.#consumer.config.priority_policy;
    let chosen = -1;
    for (let step = 0; step < waiters.length; step++) {
      const index = (this.#turn + step) % waiters.length;
      if (policy !== "none" && !this.#isEligible(waiters[index])) continue;
      if (chosen < 0 || waiters[index].request.priority < waiters[chosen].request.priority) chosen = index;
      if (policy !== "prioritized" || waiters[chosen].request.priority === 0) break;
    }
    if (chosen < 0) return undefined;
    this.#turn = chosen + 1;
    return waiters[chosen];
  }

  #isEligible({ pinId, request: { min_pending, min_ack_pending } }: Waiter): boolean {
    // One with a wrong pin is chosen too, to be told so.
    if (this.pin.id !== "") return pinId !== "";
    if (min_pending <= 0 && min_ack_pending <= 0) return true;
    return (min_pending > 0 && this.#consumer.remaining >= min_pending) ||
      (min_ack_pending > 0 && this.#consumer.ackPending >= min_ack_pending);
  }

  #sendTo(waiter: Waiter, message: Message): boolean {
    const { exchange } = this.#context;
    if (this.#consumer.config.priority_policy !== "pinned_client") {
      return exchange.deliver(message, waiter.reply);
    }
    if (!exchange.hasInterest(waiter.reply)) return false;
    if (this.pin.id === "" && waiter.request.group) waiter.pinId = this.pin.assign(waiter.request.group);
    return exchange.deliver(this.pin.mark(message), waiter.reply);
  }

  #charge(waiter: Waiter, size: number): true {
    waiter.lastSentMillis = this.#context.turn.nowMillis;
    const hasSpentBytes = waiter.bytesLeft > 0 && (waiter.bytesLeft -= size) === 0;
    if (--waiter.messagesLeft > 0 && !hasSpentBytes) return true;
    if (waiter.bytesLeft > 0) this.#dismiss(waiter, BATCH_COMPLETED);
    else this.#remove(waiter);
    return true;
  }

  #watch(waiter: Waiter): void {
    const { clock, exchange } = this.#context;
    if (waiter.dueMillis === Infinity) return;
    waiter.timer = clock.after(waiter.dueMillis - clock.monotonicMillis(), () => {
      const now = clock.monotonicMillis();
      if (waiter.expiresMillis <= now) return this.#dismiss(waiter, TIMED_OUT);
      if (!exchange.hasInterest(waiter.reply)) return this.#remove(waiter);
      if (waiter.dueMillis <= now) {
        waiter.lastSentMillis = now;
        exchange.sendStatus(waiter.reply, IDLE_HEARTBEAT, this.#consumer.heartbeatFields());
      }
      this.#watch(waiter);
    });
  }

  #dropAbandoned(): void {
    const { exchange, turn } = this.#context;
    this.#prunedMillis = turn.nowMillis;
    for (const waiter of this.#waiters.filter(({ reply }) => !exchange.hasInterest(reply))) {
      this.#remove(waiter);
    }
  }

  #dismiss(waiter: Waiter, status: Status): void {
    this.#remove(waiter);
    this.#context.exchange.sendStatus(waiter.reply, status, waiter.shortfall);
  }

  #remove(waiter: Waiter): void {
    const index = this.#waiters.indexOf(waiter);
    this.#waiters.splice(index, 1);
    if (index < this.#turn) this.#turn--;
    if (waiter.request.no_wait) this.#impatientCount--;
    waiter.timer?.cancel();
    this.#consumer.noteWaiting(waiter.reply, -1);
    this.#consumer.noteActivity();
  }
}
