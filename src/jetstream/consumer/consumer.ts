import { Span } from "../../base/span.ts";
import { formatTime } from "../../base/time.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { HeaderField } from "../../protocol/headers.ts";
import type { Journal } from "../../store/journal.ts";
import { StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { filtersOf, isDurable, isPull } from "../config/consumer_settings.ts";
import type { JetStreamContext } from "../context.ts";
import { asksForNewerApi, REQUIRED_API_LEVEL } from "../exchange.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import { Status } from "../wire/status.ts";
import { ZERO_TIME_NANOS } from "../wire/timestamp.ts";
import { type Acknowledged, Acks } from "./acks.ts";
import { type Addresses, addressesOf } from "./addresses.ts";
import { Cursor } from "./cursor.ts";
import { type Dispatched, Dispatcher } from "./dispatcher.ts";
import { Embargo } from "./embargo.ts";
import { Inactivity } from "./inactivity.ts";
import { Ledger } from "./ledger.ts";
import type { MessageSource } from "./message_source.ts";
import { type Ending, LEADERSHIP_CHANGE, type Outlet, type OutletOwner } from "./outlet.ts";
import { PullOutlet } from "./pull_outlet.ts";
import { PushOutlet } from "./push_outlet.ts";
import { Redelivery, type RedeliveryOwner } from "./redelivery.ts";
import type { ConsumerState, Pending } from "./state.ts";

/**
 * How many messages that ran out of deliveries are remembered for `num_redelivered`. An interest or work-queue
 * stream needs them all, to keep those messages.
 */
const MAX_EXHAUSTED = 100_000;

const PUSH_BASED = new Status(409, "Consumer is push based");

/** A running consumer: it joins the state, the place in the stream, the outlet and the timers. */
export class Consumer implements OutletOwner, Dispatched, Acknowledged, RedeliveryOwner {
  readonly name: string;
  readonly path: string;
  readonly addresses: Addresses;
  readonly stream: MessageSource;
  readonly state: ConsumerState;
  readonly ledger: Ledger;
  readonly cursor: Cursor;
  readonly redelivery: Redelivery;
  readonly acks: Acks;
  readonly dispatcher: Dispatcher;
  readonly outlet: Outlet;
  isStopped = false;
  readonly #context: JetStreamContext;
  readonly #inactivity: Inactivity;
  readonly #subscriptions: Subscription[];
  readonly #isProvisional: boolean;
  readonly #embargo: Embargo | undefined;
  #isPreparing = false;

  constructor(
    name: string,
    state: ConsumerState,
    journal: Journal,
    stream: MessageSource,
    context: JetStreamContext,
    onInactive: () => void,
  ) {
    const { exchange, clock } = context;
    this.name = name;
    this.path = `${stream.name}.${name}`;
    this.addresses = addressesOf(this.path, context);
    this.stream = stream;
    this.state = state;
    this.#context = context;
    this.ledger = new Ledger(state, journal, context, this.path);
    this.cursor = new Cursor(
      stream.store,
      new SubjectFilter(filtersOf(state.config)),
      state.passedThrough + 1,
    );
    this.redelivery = new Redelivery(state, this, clock);
    this.acks = new Acks(this, context);
    this.dispatcher = new Dispatcher(this, context);
    this.#inactivity = new Inactivity(this, clock, onInactive);
    this.#isProvisional = stream.isProvisional && !state.config.direct;
    // Without acks nothing is promised about a delivery, so it has nothing to wait for.
    this.#embargo = this.#isProvisional && state.config.ack_policy !== "none"
      ? new Embargo(context, this.ledger, () => this.dispatcher.onReleased())
      : undefined;
    const outward = this.#embargo === undefined ? context : { ...context, exchange: this.#embargo };
    this.outlet = isPull(state.config) ? new PullOutlet(this, outward) : new PushOutlet(this, outward);
    this.#subscriptions = [
      ...this.acks.subscribe(),
      exchange.serve(`$JS.API.CONSUMER.MSG.NEXT.${this.path}`, (request) => {
        if (request.reply.length > 0 && isPull(this.config) && asksForNewerApi(request)) {
          exchange.sendStatus(request.reply, REQUIRED_API_LEVEL);
        } else this.onPull(request.reply, request.payload);
      }),
    ];
    this.redelivery.rebuild();
    this.#dismissInheritedPulls();
  }

  get config(): ConsumerConfig {
    return this.state.config;
  }

  get remaining(): number {
    return this.cursor.remaining;
  }

  get ackPending(): number {
    return this.state.pending.size;
  }

  get isHeldBack(): boolean {
    return this.#embargo !== undefined && this.#embargo.isFull;
  }

  /** The slow part of opening, which comes before `start`. */
  async prepare(): Promise<void> {
    const { cursor, state } = this;
    this.#isPreparing = true;
    try {
      await cursor.selectLastPerSubject(
        state.lastPerSubjectThrough,
        this.#context.clock,
        () => this.isStopped,
      );
    } finally {
      this.#isPreparing = false;
    }
  }

  /** A new `last_per_subject` consumer stands just before the first message that it has selected. */
  moveUpToSelection(): void {
    const { config, stream: { store, durableSequence, config: { max_msgs_per_subject } } } = this;
    if (config.deliver_policy !== "last_per_subject" || max_msgs_per_subject === 1 || this.isStopped) return;
    const first = new StoredMessage();
    const sequence = this.cursor.peek(first, durableSequence) ? first.sequence : store.lastSequence;
    this.skipThrough(Math.min(sequence - 1, durableSequence));
  }

  /** Resolves when the consumer as it now stands is safely stored. An ephemeral one is not worth a sync. */
  whenStored(): Promise<void> {
    return isDurable(this.config) || this.#isProvisional ? this.ledger.sync() : Promise.resolve();
  }

  start(): void {
    if (this.isStopped || this.#isPreparing) return;
    this.dispatcher.start();
    this.#inactivity.start();
  }

  /** Throws, and changes nothing, if it cannot be stored. */
  reconfigure(config: ConsumerConfig, hasNewFilters: boolean): void {
    const { state, cursor } = this;
    const { config: old, trackedAfter, lastPerSubjectThrough } = state;
    state.config = config;
    if (hasNewFilters) Object.assign(state, { trackedAfter: cursor.next - 1, lastPerSubjectThrough: 0 });
    try {
      this.ledger.rewrite();
    } catch (error) {
      Object.assign(state, { config: old, trackedAfter, lastPerSubjectThrough });
      throw error;
    }
    if (hasNewFilters) cursor.refilter(new SubjectFilter(filtersOf(config)));
    this.redelivery.rebuild();
    this.outlet.onReconfigured();
    this.start();
  }

  /** Forgets every delivery, and goes on from that sequence. */
  resetTo(sequence: number): void {
    if (sequence !== this.state.ackFloor.stream + 1) this.state.chosenStart = sequence;
    this.state.restartAfter(sequence - 1);
    this.state.lastPerSubjectThrough = 0;
    this.ledger.rewriteSoon();
    this.cursor.moveTo(sequence);
    this.redelivery.rebuild();
    this.dispatcher.lastDeliveryNanos = this.acks.lastAckMillis = undefined;
    if (this.stream.config.retention === "interest") this.stream.retention.sweep();
  }

  /** Deletes it. Throws, and changes nothing, if its file stays. */
  destroy(): Promise<void> {
    const destroyed = this.ledger.destroy();
    this.abandon();
    return destroyed;
  }

  /** Ends it as deleted, when its file is gone already. */
  abandon(): void {
    this.ledger.abandon();
    this.#embargo?.lift();
    this.#end("Consumer Deleted");
    this.announce("DELETED", "consumer_action", { action: "delete" });
  }

  stop(ending: Ending): void {
    if (ending !== "Hand-over") this.abandonDeliveries();
    this.#end(ending);
    this.ledger.close();
  }

  /** What still waits for a commit will not be sent, so the pulls that it was to fill are told. */
  abandonDeliveries(): void {
    const addresses = this.#embargo?.discard() ?? [];
    if (!isPull(this.config)) return;
    for (const address of addresses) this.#context.exchange.sendStatus(Span.of(address), LEADERSHIP_CHANGE);
  }

  /** Whether the message must be kept for this consumer, given that it matches the filters. */
  needs(sequence: number): boolean {
    return this.cursor.isAhead(sequence) || this.state.awaitsAck(sequence);
  }

  /** Whether the message was delivered and acknowledged, given that it matches the filters. */
  hasFinished(sequence: number): boolean {
    const { state } = this;
    return sequence > state.trackedAfter && sequence <= state.delivered.stream && !state.awaitsAck(sequence);
  }

  available(): number {
    this.stream.proposeNow();
    return this.cursor.remaining + this.redelivery.dueCount;
  }

  wake(): void {
    this.dispatcher.wake();
  }

  noteActivity(): void {
    this.#inactivity.noteActivity();
  }

  noteWaiting(reply: Span, change: 1 | -1): void {
    if (this.#isProvisional) this.ledger.countWaiting(reply.toString(), change);
  }

  acknowledgeThrough(sequence: number): void {
    this.acks.acknowledgeThrough(sequence);
  }

  onPull(reply: Span, body: Span): void {
    if (reply.length === 0) return;
    if (this.outlet instanceof PullOutlet) this.outlet.onRequest(reply, body);
    else this.#context.exchange.sendStatus(reply, PUSH_BASED);
  }

  onExhausted({ sequence, deliveries }: Pending): void {
    const mayForget = this.stream.config.retention === "limits" && this.state.exhausted.size >= MAX_EXHAUSTED;
    if (mayForget) this.ledger.settle(sequence);
    else this.ledger.exhaust(sequence);
    this.announce("MAX_DELIVERIES", "max_deliver", { stream_seq: sequence, deliveries });
  }

  /** The message is gone for good, so no ack is awaited. */
  onRemoved(sequence: number): void {
    if (this.state.awaitsAck(sequence)) this.#giveUp(sequence, true);
  }

  onRemovedBelow(sequence: number, isPurge: boolean): void {
    const { state } = this;
    for (const each of state.exhausted) if (each < sequence) this.#giveUp(each, false);
    while (state.oldestPending !== undefined && state.oldestPending.sequence < sequence) {
      this.#giveUp(state.oldestPending.sequence, !isPurge);
    }
  }

  /** Moves the reported position over messages that were purged. None up to there may match. */
  skipThrough(sequence: number): void {
    this.ledger.skipThrough(sequence);
    this.cursor.passThrough(sequence);
  }

  heartbeatFields(): HeaderField[] {
    return [["Nats-Last-Consumer", this.state.delivered.consumer], [
      "Nats-Last-Stream",
      this.cursor.next - 1,
    ]];
  }

  announce(event: string, type: string, fields: object): void {
    if (this.config.direct) return;
    const describe = () => ({ stream: this.stream.name, consumer: this.name, ...fields });
    this.#context.exchange.announce(
      `ADVISORY.CONSUMER.${event}.${this.path}`,
      `advisory.v1.${type}`,
      describe,
    );
  }

  announcePause(): void {
    const until = this.config.pause_until ?? ZERO_TIME_NANOS;
    const paused = until > this.#context.clock.wallNanos();
    this.announce("PAUSE", "consumer_pause", { paused, pause_until: formatTime(until) });
  }

  /** They were waiting at an earlier leader, which may have died without a word. */
  #dismissInheritedPulls(): void {
    for (const [reply, count] of this.state.waitingPulls ?? []) {
      this.#context.exchange.sendStatus(Span.of(reply), LEADERSHIP_CHANGE);
      this.ledger.countWaiting(reply, -count);
    }
  }

  #giveUp(sequence: number, isAnnounced: boolean): void {
    const entry = this.state.pending.get(sequence);
    this.acks.settle(sequence);
    if (entry === undefined || !isAnnounced) return;
    this.announce("MSG_TERMINATED", "terminated", {
      consumer_seq: entry.consumerSequence,
      stream_seq: sequence,
      deliveries: entry.deliveries,
      reason: "Unacknowledged message was deleted",
    });
  }

  #end(ending: Ending): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.#context.exchange.cancel(this.#subscriptions);
    this.dispatcher.stop();
    this.outlet.close(ending);
    this.redelivery.stop();
    this.#inactivity.stop();
  }
}
