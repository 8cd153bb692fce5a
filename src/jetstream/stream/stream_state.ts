import type { Span } from "../../base/span.ts";
import type { Message } from "../../protocol/message.ts";
import type { MessageStore } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { errors } from "../errors.ts";
import { fromJsonText } from "../wire/codec.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import {
  checkExpectations,
  checkFeatures,
  checkRollup,
  checkRoom,
  checkSize,
  checkVerdict,
} from "./admission.ts";
import { checkAtomicBatch } from "./atomic_admission.ts";
import { type CommandHandler, type Order, type Publish, Verdict } from "./commands.ts";
import { asksForFastBatch, type Directives, NO_DIRECTIVES, readDirectives } from "./directives.ts";
import { type BatchAnswers, FastBatches, type Stored } from "./fast_batches.ts";
import { RecentIds } from "./recent_ids.ts";
import {
  FRONT_REMOVALS_PER_STEP,
  type RemovalObserver,
  Removals,
  SINGLE_REMOVALS_PER_STEP,
} from "./removals.ts";
import type { StreamStorage } from "./storage.ts";

export interface OrderResult {
  /** How many messages it removed. */
  readonly count: number;
  /** For a job in steps: where the next one starts. */
  readonly next?: number;
  /** Why it could not be carried out, or not in full. */
  readonly failure?: string;
}

/** What the proposer of a command hears. None of it may reach a client until the batch is durable. */
export interface Outcomes extends BatchAnswers {
  onAccepted(reply: Span, sequence: number, isDuplicate: boolean): void;
  /** For the log: the command went ahead all the same. */
  onFault(error: unknown): void;
  onOrderDone(ticket: number, result: OrderResult): void;
  /** A rollup left older messages on its subject, because there were too many for one step. */
  onRollupUnfinished(subject: string, below: number): void;
}

export interface StreamObserver extends RemovalObserver {
  onStored(sequence: number, subject: Span): void;
}

/**
 * A stream as a deterministic state machine. It reads no clock and sends nothing: given the same commands,
 * every replica ends with the same messages under the same sequences and times.
 */
export class StreamState implements CommandHandler {
  config: StreamConfig;
  readonly store: MessageStore;
  readonly ids: RecentIds;
  readonly #removals: Removals;
  readonly #fastBatches: FastBatches;
  readonly #observer: StreamObserver;
  readonly #outcomes: Outcomes;
  #batchNanos = 0n;
  /** The time of the next message. Times rise strictly, whatever the leaders' clocks do. */
  #messageNanos = 0n;

  constructor(config: StreamConfig, storage: StreamStorage, observer: StreamObserver, outcomes: Outcomes) {
    this.config = config;
    this.store = storage.messages;
    this.ids = new RecentIds(storage);
    this.#removals = new Removals(this.store, observer);
    this.#fastBatches = new FastBatches(outcomes);
    this.#observer = observer;
    this.#outcomes = outcomes;
    this.#takeConfig(config);
  }

  onBatch(timeNanos: bigint): void {
    const latest = this.store.lastTimeNanos ?? 0n;
    this.#batchNanos = timeNanos;
    if (this.config.allow_batched) this.#fastBatches.setTime(timeNanos);
    this.#messageNanos = timeNanos > latest ? timeNanos : latest + 1n;
    this.#removals.budget = SINGLE_REMOVALS_PER_STEP;
  }

  onPublish(message: Message, verdict: Verdict): void {
    const { reply } = message;
    if (asksForFastBatch(reply)) return this.#publishInFastBatch(message, verdict);
    const stored = this.#publish(message, verdict);
    if (typeof stored === "number") this.#outcomes.onAccepted(reply, Math.abs(stored), stored < 0);
    else this.#outcomes.onRefused(reply, stored);
  }

  onAtomicPublish(publishes: readonly Publish[]): void {
    const { config, store } = this;
    const { reply, header } = publishes.at(-1)!.message;
    const isKnownId = (id: string) => this.#originalOf(id) > 0;
    const refusal = config.sealed
      ? errors.streamSealed()
      : checkAtomicBatch(publishes, config, store, isKnownId);
    if (refusal !== undefined) return this.#outcomes.onRefused(reply, refusal);
    const directives = publishes.map(({ message }) => readDirectives(message.header));
    if (directives.some((each) => each["Nats-Msg-Id"] !== undefined)) this.ids.demandRoom();
    for (const [index, { message, verdict }] of publishes.entries()) {
      this.#store(message, verdict, directives[index]);
    }
    this.#outcomes.onBatchEnded(
      reply,
      store.lastSequence,
      readDirectives(header)["Nats-Batch-Id"]!,
      publishes.length,
      false,
    );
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
    this.#fastBatches.abandonAll();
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
        return this.#removals.matching(new SubjectFilter([order.filter]), order.from, order.below);
      case "rollUp":
        return this.#removals.matching(
          new SubjectFilter([order.filter]),
          order.from,
          order.below,
          order.filter,
        );
      case "trim":
        return this.#trim(order.subjects);
    }
  }

  #takeConfig(config: StreamConfig): void {
    this.config = config;
    this.#fastBatches.setTime(this.#batchNanos);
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
    if (config.max_age > 0n) this.#removals.olderThan(this.#batchNanos - config.max_age + 1n);
    this.ids.forgetBefore(this.#batchNanos - config.duplicate_window + 1n, FRONT_REMOVALS_PER_STEP);
    return { count: before - store.messages };
  }

  #publishInFastBatch(message: Message, verdict: Verdict): void {
    if (this.config.allow_batched) {
      this.#fastBatches.take(message.reply, () => this.#publish(message, verdict));
    } else this.#outcomes.onRefused(message.reply, errors.batchPublishDisabled());
  }

  #publish(message: Message, verdict: Verdict): Stored {
    const { config, store } = this;
    const directives = message.header.length > 0 ? readDirectives(message.header) : NO_DIRECTIVES;
    if (config.sealed) return errors.streamSealed();
    const outcome = directives === NO_DIRECTIVES
      ? undefined
      : this.#checkDirectives(directives, message.subject);
    if (outcome !== undefined) return outcome;
    const refusesAtLimits = config.discard === "new" && verdict === Verdict.store;
    const refusal = checkSize(message, config) ?? checkVerdict(verdict, store.lastSequence) ??
      (refusesAtLimits
        ? checkRoom(message, directives["Nats-Rollup"] !== undefined, config, store)
        : undefined);
    if (refusal !== undefined) return refusal;
    if (directives["Nats-Msg-Id"] !== undefined) this.ids.demandRoom();
    return this.#store(message, verdict, directives);
  }

  /** Undefined if they let the message in. */
  #checkDirectives(directives: Directives, subject: Span): Stored | undefined {
    const { config } = this;
    if (directives["Nats-Batch-Id"] !== undefined && !config.allow_atomic) {
      return errors.atomicPublishDisabled();
    }
    const refusal = checkFeatures(directives) ?? checkExpectations(directives, subject, config, this.store);
    if (refusal !== undefined) return refusal;
    const id = directives["Nats-Msg-Id"];
    const original = id === undefined ? 0 : this.#originalOf(id);
    if (original > 0) return -original;
    const expectedId = directives["Nats-Expected-Last-Msg-Id"];
    if (expectedId !== undefined && expectedId !== this.ids.last) {
      return errors.wrongLastMessageId(this.ids.last);
    }
    const rollup = directives["Nats-Rollup"];
    return rollup === undefined ? undefined : checkRollup(rollup.toLowerCase(), config);
  }

  #originalOf(id: string): number {
    return this.ids.find(id, this.#batchNanos - this.config.duplicate_window);
  }

  /** Returns the message's sequence. */
  #store({ subject, header, payload }: Message, verdict: Verdict, directives: Directives): number {
    const { store } = this;
    const sequence = store.lastSequence + 1;
    const timeNanos = this.#messageNanos++;
    if (verdict === Verdict.unwanted) {
      store.skipTo(sequence, timeNanos);
    } else {
      store.append(subject, header, payload, timeNanos);
      this.#observer.onStored(sequence, subject);
    }
    try {
      const id = directives["Nats-Msg-Id"];
      if (id !== undefined) this.ids.add(id, sequence, timeNanos);
      this.#displace(subject, sequence, directives["Nats-Rollup"], verdict === Verdict.store);
    } catch (error) {
      // The message is in, so a file that cannot be read for what it displaces must not make it a refusal.
      this.#outcomes.onFault(error);
    }
    return sequence;
  }

  #displace(subject: Span, sequence: number, rollup: string | undefined, isStored: boolean): void {
    const { config } = this;
    // Each message may displace others, so a stream at its limits never runs out of budget.
    this.#removals.budget = Math.max(this.#removals.budget, 0) + 2;
    if (rollup !== undefined) this.#rollUp(rollup.toLowerCase(), subject, sequence, isStored);
    if (config.max_msgs_per_subject > 0) {
      this.#removals.beyondSubjectLimit(subject, config.max_msgs_per_subject);
    }
    this.#removals.beyondStreamLimits(config);
  }

  #rollUp(scope: string, subject: Span, sequence: number, isStored: boolean): void {
    if (scope === "all") this.#removals.below(sequence, true);
    else if (!this.#removals.beyondSubjectLimit(subject, isStored ? 1 : 0)) {
      this.#outcomes.onRollupUnfinished(subject.toString(), sequence);
    }
  }
}
