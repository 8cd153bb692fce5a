import { errorMessage } from "../../base/errors.ts";
import { Span } from "../../base/span.ts";
import { nanosToMillis } from "../../base/time.ts";
import type { TurnJob } from "../../core/turn.ts";
import { Alarm } from "../../runtime/alarm.ts";
import { StoredMessage } from "../../store/message_store.ts";
import type { JetStreamContext } from "../context.ts";
import type { Addresses } from "./addresses.ts";
import type { Cursor } from "./cursor.ts";
import { deliveredSize, envelope } from "./envelope.ts";
import type { Ledger } from "./ledger.ts";
import type { MessageSource } from "./message_source.ts";
import type { Outlet } from "./outlet.ts";
import { Pace } from "./pace.ts";
import type { Redelivery } from "./redelivery.ts";
import type { ConsumerState, Pending } from "./state.ts";

/** What one consumer may send in a turn, with each message counting for at least the second figure. */
const BYTES_PER_TURN = 1024 * 1024;
const MIN_COST_BYTES = 256;
/** Even `max_ack_pending: -1` ends here, because each entry is held in memory. */
const MAX_ACK_PENDING = 10_000_000;
/** Where the state is replicated, all of it must fit in one entry of the log. */
const MAX_REPLICATED_ACK_PENDING = 500_000;
const RETRY_MILLIS = 1000;

export interface Dispatched {
  readonly path: string;
  readonly addresses: Addresses;
  /** Too much of what it has sent is still waiting for a commit. */
  readonly isHeldBack: boolean;
  readonly stream: MessageSource;
  readonly state: ConsumerState;
  readonly ledger: Ledger;
  readonly cursor: Cursor;
  readonly redelivery: Redelivery;
  readonly outlet: Outlet;
  /** The message of a pending entry is no longer in the stream. */
  onRemoved(sequence: number): void;
  announcePause(): void;
}

const stored = new StoredMessage();

/** Moves a consumer's messages from the stream to its outlet: redeliveries first, then new ones. */
export class Dispatcher implements TurnJob {
  lastDeliveryNanos: bigint | undefined = undefined;
  readonly #consumer: Dispatched;
  readonly #context: JetStreamContext;
  readonly #ackPrefix: Span;
  readonly #alarm: Alarm;
  readonly #pauseEnd: Alarm;
  #pace: Pace | undefined = undefined;
  #isRunning = false;
  #isDeferred = false;
  #isHeldUp = false;
  #budgetBytes = 0;
  #budgetTurn = -1;

  constructor(consumer: Dispatched, context: JetStreamContext) {
    this.#consumer = consumer;
    this.#context = context;
    this.#ackPrefix = Span.of(`$JS.ACK.${consumer.addresses.offered}.`);
    this.#alarm = new Alarm(context.clock, () => this.wake());
    this.#pauseEnd = new Alarm(context.clock, () => {
      if (this.#awaitPauseEnd()) return;
      consumer.announcePause();
      this.wake();
    });
  }

  /** Also takes up a new configuration. Sending waits for a later turn, so that an API reply goes first. */
  start(): void {
    const { state: { config }, stream } = this.#consumer;
    const burstBytes = stream.config.max_msg_size > 0
      ? stream.config.max_msg_size
      : this.#context.settings.maxPayloadBytes;
    this.#pace = Pace.of(config, burstBytes, stream.store.lastSequence);
    this.#isRunning = true;
    this.#awaitPauseEnd();
    this.#alarm.ringWithin(0);
  }

  stop(): void {
    this.#isRunning = false;
    this.#alarm.cancel();
    this.#pauseEnd.cancel();
  }

  /** Something may have become deliverable. */
  wake(): void {
    if (this.#isDeferred || !this.#isRunning || !this.#consumer.outlet.isReady) return;
    this.#isDeferred = true;
    this.#context.turn.defer(this);
  }

  /** Deliveries that were held back have gone out. */
  onReleased(): void {
    if (this.#context.turn.backlog !== undefined && !this.#isHeldUp) this.#waitForBacklog();
    else this.wake();
  }

  finishTurn(): void {
    try {
      if (this.#isRunning && !this.#isHeldUp) this.#run();
    } catch (error) {
      this.#context.warnSparingly(
        `Consumer '${this.#consumer.path}' could not deliver: ${errorMessage(error)}`,
      );
      this.#alarm.ringWithin(RETRY_MILLIS);
    } finally {
      this.#isDeferred = false;
    }
  }

  /** Returns whether the consumer is paused. */
  #awaitPauseEnd(): boolean {
    const leftNanos = (this.#consumer.state.config.pause_until ?? 0n) - this.#context.clock.wallNanos();
    this.#pauseEnd.cancel();
    if (leftNanos > 0n) this.#pauseEnd.ringWithin(nanosToMillis(leftNanos));
    return leftNanos > 0n;
  }

  #run(): void {
    const { stream, state, cursor, redelivery, outlet } = this.#consumer;
    const { turn, clock } = this.#context;
    stream.proposeNow();
    const nowNanos = clock.wallNanos();
    const pauseMillis = nanosToMillis((state.config.pause_until ?? 0n) - nowNanos);
    if (pauseMillis > 0) {
      this.#alarm.ringWithin(pauseMillis);
      return outlet.onIdle(true);
    }
    if (this.#budgetTurn !== turn.number) this.#budgetBytes = BYTES_PER_TURN;
    this.#budgetTurn = turn.number;
    const nowMillis = nanosToMillis(nowNanos);
    const { max_ack_pending } = state.config;
    const ceiling = stream.isProvisional ? MAX_REPLICATED_ACK_PENDING : MAX_ACK_PENDING;
    const maxPending = max_ack_pending > 0 ? Math.min(max_ack_pending, ceiling) : ceiling;

    while (outlet.isReady && !this.#consumer.isHeldBack) {
      if (this.#budgetBytes <= 0) return this.#alarm.ringWithin(0);
      // Counting may use the store, so it comes before a message is loaded from it.
      const remaining = cursor.remaining;
      const { lost } = stream.store;
      const again = redelivery.next;
      if (again !== undefined && !stream.store.load(again.sequence, stored)) {
        this.#consumer.onRemoved(again.sequence);
        continue;
      }
      if (again === undefined && state.pending.size >= maxPending) return outlet.onIdle(false);
      if (again === undefined && !cursor.peek(stored, stream.durableSequence)) return outlet.onIdle(true);
      // Loading may have met damage, which changes the count.
      if (stream.store.lost !== lost) continue;
      if (!this.#send(again, again === undefined ? remaining - 1 : remaining, nowMillis)) return;
      this.lastDeliveryNanos = nowNanos;
      if (turn.backlog !== undefined) return this.#waitForBacklog();
    }
  }

  /** Sends the message in `stored`. Returns false if it has to wait. */
  #send(again: Pending | undefined, remaining: number, nowMillis: number): boolean {
    const { stream, state, ledger, cursor, redelivery, outlet } = this.#consumer;
    const { sequence, timeNanos } = stored;
    const deliveries = again === undefined ? 1 : again.deliveries + 1;
    const number = state.delivered.consumer + 1;
    const message = envelope(
      stored,
      this.#ackPrefix,
      deliveries,
      number,
      remaining,
      state.config.headers_only,
    );
    const size = deliveredSize(message);
    const delayMillis = this.#pace?.delayMillis(sequence, timeNanos, size, this.#context.turn.nowMillis) ?? 0;
    if (delayMillis > 0) {
      this.#alarm.ringWithin(delayMillis);
      return false;
    }
    if (!outlet.send(message)) {
      outlet.onIdle(true);
      return false;
    }
    this.#pace?.onSent(timeNanos, size, this.#context.turn.nowMillis);
    this.#budgetBytes -= Math.max(size, MIN_COST_BYTES);
    if (again === undefined) cursor.advance(sequence);
    const entry = ledger.deliver(sequence, nowMillis);
    if (entry !== undefined) redelivery.track(entry);
    else stream.retention.release(sequence);
    return true;
  }

  #waitForBacklog(): void {
    this.#isHeldUp = true;
    this.#context.turn.takeBacklog()!.whenRelieved(() => {
      this.#isHeldUp = false;
      this.wake();
    });
  }
}
