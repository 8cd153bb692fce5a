import type { Span } from "../../base/span.ts";
import type { Message } from "../../protocol/message.ts";
import type { MessageStore } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { type ApiError, errors } from "../errors.ts";
import { fromJsonText } from "../wire/codec.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import { checkExpectations, checkFeatures, checkRollup, checkRoom, checkSize } from "./admission.ts";
import { type CommandHandler, type Order, Verdict } from "./commands.ts";
import { type Directives, NO_DIRECTIVES, readDirectives } from "./directives.ts";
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
export interface Outcomes {
  onAccepted(reply: Span, sequence: number, isDuplicate: boolean): void;
  onRefused(reply: Span, error: ApiError): void;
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
    this.#observer = observer;
    this.#outcomes = outcomes;
    this.#takeConfig(config);
  }

  onBatch(timeNanos: bigint): void {
    const latest = this.store.lastTimeNanos ?? 0n;
    this.#batchNanos = timeNanos;
    this.#messageNanos = timeNanos > latest ? timeNanos : latest + 1n;
    this.#removals.budget = SINGLE_REMOVALS_PER_STEP;
  }

  onPublish(message: Message, verdict: Verdict): void {
    const { config, store } = this;
    const { subject, reply, header, payload } = message;
    const directives = header.length > 0 ? readDirectives(header) : NO_DIRECTIVES;
    if (config.sealed) return this.#outcomes.onRefused(reply, errors.streamSealed());
    if (directives !== NO_DIRECTIVES && !this.#meetsDirectives(directives, message)) return;
    const rollup = directives["Nats-Rollup"]?.toLowerCase();
    const refusal = checkSize(message, config) ?? this.#checkSpace(message, verdict, rollup !== undefined);
    if (refusal !== undefined) return this.#outcomes.onRefused(reply, refusal);

    const id = directives["Nats-Msg-Id"];
    if (id !== undefined) this.ids.demandRoom();
    const sequence = store.lastSequence + 1;
    const timeNanos = this.#messageNanos++;
    if (verdict === Verdict.unwanted) {
      store.skipTo(sequence, timeNanos);
    } else {
      store.append(subject, header, payload, timeNanos);
      this.#observer.onStored(sequence, subject);
    }
    if (id !== undefined) this.ids.add(id, sequence, timeNanos);
    this.#outcomes.onAccepted(reply, sequence, false);

    // Each message may displace others, so a stream at its limits never runs out of budget.
    this.#removals.budget = Math.max(this.#removals.budget, 0) + 2;
    if (rollup !== undefined) this.#rollUp(rollup, subject, sequence, verdict === Verdict.store);
    if (config.max_msgs_per_subject > 0) {
      this.#removals.beyondSubjectLimit(subject, config.max_msgs_per_subject);
    }
    this.#removals.beyondStreamLimits(config);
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

  /** If not, the publisher has been answered. */
  #meetsDirectives(directives: Directives, { subject, reply }: Message): boolean {
    const { config } = this;
    let refusal = checkFeatures(directives) ?? checkExpectations(directives, subject, config, this.store);
    const id = directives["Nats-Msg-Id"];
    const original = refusal || id === undefined
      ? 0
      : this.ids.find(id, this.#batchNanos - config.duplicate_window);
    if (original > 0) {
      this.#outcomes.onAccepted(reply, original, true);
      return false;
    }
    const expectedId = directives["Nats-Expected-Last-Msg-Id"];
    if (expectedId !== undefined && expectedId !== this.ids.last) {
      refusal ??= errors.wrongLastMessageId(this.ids.last);
    }
    const rollup = directives["Nats-Rollup"];
    if (rollup !== undefined) refusal ??= checkRollup(rollup.toLowerCase(), config);
    if (refusal !== undefined) this.#outcomes.onRefused(reply, refusal);
    return refusal === undefined;
  }

  #checkSpace(message: Message, verdict: Verdict, isRollup: boolean): ApiError | undefined {
    if (verdict === Verdict.noRoom) return errors.insufficientResources();
    if (verdict === Verdict.overQuota) return errors.accountResourcesExceeded();
    if (this.store.lastSequence >= Number.MAX_SAFE_INTEGER - 1) {
      return errors.storeFailed("sequences are used up");
    }
    const refusesAtLimits = this.config.discard === "new" && verdict === Verdict.store;
    return refusesAtLimits ? checkRoom(message, isRollup, this.config, this.store) : undefined;
  }

  #rollUp(scope: string, subject: Span, sequence: number, isStored: boolean): void {
    if (scope === "all") this.#removals.below(sequence, true);
    else if (!this.#removals.beyondSubjectLimit(subject, isStored ? 1 : 0)) {
      this.#outcomes.onRollupUnfinished(subject.toString(), sequence);
    }
  }
}
