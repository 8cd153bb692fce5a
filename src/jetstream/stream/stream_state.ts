import type { Span } from "../../base/span.ts";
import { nanosToMillis } from "../../base/time.ts";
import type { Message } from "../../protocol/message.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { type ApiError, errors } from "../errors.ts";
import { fromJsonText } from "../wire/codec.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import { checkBeforeBatch } from "./admission.ts";
import { Appender, type AppendOutcomes, type StreamObserver } from "./appender.ts";
import {
  type CommandHandler,
  type Firing,
  type Order,
  type Publish,
  readCopies,
  Verdict,
} from "./commands.ts";
import { readDirectives } from "./directives.ts";
import { type Batch, type BatchAnswers, FastBatches } from "./fast_batches.ts";
import { asksForFastBatch } from "./fast_reply.ts";
import { filterOf } from "./lookup.ts";
import { isMarker, markerOn } from "./message_ttl.ts";
import { RecentIds } from "./recent_ids.ts";
import { agesInOrder, FRONT_REMOVALS_PER_STEP, Removals, SINGLE_REMOVALS_PER_STEP } from "./removals.ts";
import { firedMessage } from "./schedules.ts";
import type { StreamStorage } from "./storage.ts";

export interface OrderResult {
  /** How many messages it removed, or stored. */
  readonly count: number;
  /** For a job in steps: where the next one starts. */
  readonly next?: number;
  /** Why it could not be carried out, or not in full. */
  readonly failure?: string;
  /** For an order that stores messages: why one was not. */
  readonly refusal?: ApiError | undefined;
  /** For such an order: the stream's last sequence after it. */
  readonly lastSequence?: number;
}

/** What the proposer of a command hears. None of it may reach a client until the batch is durable. */
export interface Outcomes extends BatchAnswers, AppendOutcomes {
  /** A counter's answer has its new value. */
  onAccepted(reply: Span, sequence: number, isDuplicate: boolean, value?: string): void;
  onOrderDone(ticket: number, result: OrderResult): void;
}

/** All that bears on later commands and is in no store. */
interface Memo {
  readonly fastBatches: readonly Batch[];
  readonly hasCaughtUp?: boolean;
}

const found = new StoredMessage();

/**
 * A stream as a deterministic state machine. It reads no clock and sends nothing: given the same commands,
 * every replica ends with the same messages under the same sequences and times.
 */
export class StreamState implements CommandHandler {
  config: StreamConfig;
  readonly store: MessageStore;
  readonly ids: RecentIds;
  readonly fastBatches: FastBatches;
  /** Whether a mirror has ever been close to its origin. */
  hasCaughtUp = false;
  readonly #removals: Removals;
  readonly #appender: Appender;
  readonly #outcomes: Outcomes;
  #batchNanos = 0n;
  #batchMillis = 0;

  constructor(config: StreamConfig, storage: StreamStorage, observer: StreamObserver, outcomes: Outcomes) {
    this.config = config;
    this.store = storage.messages;
    this.ids = new RecentIds(storage);
    this.#removals = new Removals(this.store, observer);
    this.fastBatches = new FastBatches(outcomes);
    this.#appender = new Appender(this, this.#removals, observer, outcomes);
    this.#outcomes = outcomes;
    this.#takeConfig(config);
  }

  /** The origin whose direct gets it shares, if there is one. */
  get servedOrigin(): string | undefined {
    return this.hasCaughtUp && this.config.mirror_direct ? this.config.mirror?.name : undefined;
  }

  /** The names under which it answers direct gets. */
  get directNames(): string[] {
    const own = this.config.allow_direct ? this.config.name : undefined;
    return [...new Set([own, this.servedOrigin])].filter((name) => name !== undefined);
  }

  memo(): unknown {
    return { fastBatches: this.fastBatches.all(), hasCaughtUp: this.hasCaughtUp } satisfies Memo;
  }

  recall(memo: unknown): void {
    const { fastBatches = [], hasCaughtUp = false } = (memo ?? {}) as Partial<Memo>;
    this.fastBatches.restore(fastBatches);
    this.hasCaughtUp = hasCaughtUp;
  }

  onBatch(timeNanos: bigint): void {
    this.#batchNanos = timeNanos;
    this.#batchMillis = 0;
    this.#appender.setTime(timeNanos);
    this.#removals.budget = SINGLE_REMOVALS_PER_STEP;
  }

  onPublish(message: Message, verdict: Verdict): void {
    const { reply } = message;
    if (asksForFastBatch(reply)) return this.#publishInFastBatch(message, verdict);
    const stored = this.#appender.publish(message, verdict);
    if (typeof stored !== "number") return this.#outcomes.onRefused(reply, stored);
    const value = this.config.allow_msg_counter && stored > 0 ? this.#appender.counterValue : undefined;
    this.#outcomes.onAccepted(reply, Math.abs(stored), stored < 0, value);
  }

  onAtomicPublish(publishes: readonly Publish[]): void {
    const { reply, header } = publishes.at(-1)!.message;
    const refusal = this.#appender.publishAtomically(publishes);
    if (refusal !== undefined) return this.#outcomes.onRefused(reply, refusal);
    const id = readDirectives(header)["Nats-Batch-Id"]!;
    this.#outcomes.onBatchEnded(reply, this.store.lastSequence, id, publishes.length, false);
  }

  onRelease(sequence: number): void {
    this.#removals.one(sequence, false);
  }

  onOrder(order: Order, ticket: number): void {
    this.#outcomes.onOrderDone(ticket, this.#carryOut(order));
  }

  /** The store has taken back a batch that it could not write. */
  onUndone(): void {
    this.#takeConfig(this.config);
    this.ids.dropUnstored();
    this.fastBatches.abandon(Infinity);
  }

  #carryOut(order: Order): OrderResult {
    switch (order.kind) {
      case "configure":
        this.#takeConfig(fromJsonText(STREAM_CONFIG, order.config));
        return this.#trim([]);
      case "delete":
        return { count: Number(this.#removals.one(order.sequence, order.erase)) };
      case "purge":
        return { count: this.#removals.below(order.below, true) };
      case "purgeMatching":
        return this.#removals.matching(filterOf(order.filter), order.from, order.below);
      case "rollUp":
        return this.#removals.matching(
          new SubjectFilter([order.filter]),
          order.from,
          order.below,
          order.filter,
        );
      case "trim":
        return this.#trim(order.subjects);
      case "expire":
        return { count: order.sequences.filter((sequence) => this.#expire(sequence)).length };
      case "fire":
        return this.#fire(order.firings);
      case "abandonBatches":
        this.fastBatches.abandon(order.idleSinceMillis);
        return { count: 0 };
      case "skip":
        if (this.config.mirror !== undefined) this.store.skipTo(order.through, undefined);
        return { count: 0 };
      case "caughtUp":
        this.hasCaughtUp = true;
        return { count: 0 };
      case "copy":
        return this.#copy(order.copies, order.isMirrored);
    }
  }

  #takeConfig(config: StreamConfig): void {
    this.config = config;
    this.store.setCompression(config.compression === "s2");
    if (this.store.lastSequence === 0 && config.first_seq > 1) {
      this.store.skipTo(config.first_seq - 1, undefined);
    }
  }

  #trim(subjects: readonly string[]): OrderResult {
    const { config, store } = this;
    const before = store.messages;
    const limit = config.max_msgs_per_subject;
    if (limit > 0) subjects.every((subject) => this.#removals.beyondSubjectLimit(subject, limit));
    this.#removals.beyondStreamLimits(config);
    if (agesInOrder(config)) this.#removals.olderThan(this.#batchNanos - config.max_age + 1n);
    this.ids.forgetBefore(this.#batchNanos - config.duplicate_window + 1n, FRONT_REMOVALS_PER_STEP);
    return { count: before - store.messages };
  }

  #publishInFastBatch(message: Message, verdict: Verdict): void {
    const refusal = checkBeforeBatch(message, this.config) ??
      (this.config.allow_batched ? undefined : errors.batchPublishDisabled());
    const store = refusal ?? (() => this.#appender.publish(message, verdict));
    this.fastBatches.take(message.reply, this.#batchMillis ||= nanosToMillis(this.#batchNanos), store);
  }

  #expire(sequence: number): boolean {
    const { config, store } = this;
    if (config.sealed) return false;
    const isMarked = config.subject_delete_marker_ttl > 0n && store.load(sequence, found) &&
      !isMarker(found.header);
    const marker = isMarked ? markerOn(found.subject, config) : undefined;
    const isRemoved = this.#removals.one(sequence, false);
    if (marker !== undefined && store.countOf(marker.subject) === 0) {
      this.#appender.addOwn(marker, Verdict.store);
    }
    return isRemoved;
  }

  #fire(firings: readonly Firing[]): OrderResult {
    const before = this.store.lastSequence;
    let refusal: ApiError | undefined;
    for (const firing of firings) {
      const message = firedMessage(firing, this.store);
      refusal = (message && this.#appender.addOwn(message, firing.verdict)) ?? refusal;
    }
    const { lastSequence } = this.store;
    return { count: lastSequence - before, refusal, lastSequence };
  }

  /** `next` is the origin's sequence of the message that was refused. */
  #copy(copies: Uint8Array, isMirrored: boolean): OrderResult {
    let [count, next] = [0, 0];
    let refusal: ApiError | undefined;
    const wasPromoted = isMirrored && this.config.mirror === undefined;
    readCopies(copies, (message, verdict, sequence, timeNanos) => {
      next = sequence;
      if (wasPromoted) refusal = errors.mirrorNotUpdatable();
      else if (isMirrored) refusal = this.#appender.mirror(message, verdict, sequence, timeNanos);
      else refusal = this.#appender.source(message, verdict);
      if (refusal === undefined) count++;
      return refusal === undefined;
    });
    return { count, next, refusal, lastSequence: this.store.lastSequence };
  }
}
