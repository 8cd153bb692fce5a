import { stringifyJson } from "../../base/json.ts";
import type { Span } from "../../base/span.ts";
import { ApiError, errors } from "../errors.ts";
import { FastReply, MAX_BATCH_ID_LENGTH } from "./fast_reply.ts";

const DEFAULT_ACK_EVERY = 10;
const MAX_ACK_EVERY = 500;

/** A message's sequence, or the negated one of the message that it duplicates, or why it was refused. */
export type Stored = number | ApiError;

export interface BatchAnswers {
  onRefused(reply: Span, error: ApiError): void;
  onBatchEnded(reply: Span, sequence: number, id: string, count: number, isDuplicate: boolean): void;
  /** Any other JSON for a publisher. */
  onNotice(reply: Span, json: string): void;
}

export interface Batch {
  readonly id: string;
  readonly allowsGaps: boolean;
  readonly ackEvery: number;
  /** These two are numbers within the batch. */
  received: number;
  acknowledged: number;
  lastSequence: number;
  /** The wall time of its last message. */
  touchedMillis: number;
}

/**
 * Fast-ingest batches (ADR-50): messages are stored as they come, and acknowledged every so many. This is part of
 * the stream's state machine. The rate of acks stays as the client asked, since publishers are paused anyway when
 * the disk is behind. How many may be open, and for how long, is up to the leader.
 */
export class FastBatches {
  readonly #answers: BatchAnswers;
  readonly #open = new Map<string, Batch>();
  readonly #steering = new FastReply();

  constructor(answers: BatchAnswers) {
    this.#answers = answers;
  }

  get size(): number {
    return this.#open.size;
  }

  has(id: string): boolean {
    return this.#open.has(id);
  }

  /** Infinite if none is open. */
  get longestIdleSinceMillis(): number {
    return this.#open.values().reduce((least, { touchedMillis }) => Math.min(least, touchedMillis), Infinity);
  }

  all(): Batch[] {
    return Array.from(this.#open.values(), (batch) => ({ ...batch }));
  }

  restore(batches: readonly Batch[]): void {
    for (const batch of batches) this.#open.set(batch.id, { ...batch });
  }

  /** Their publishers learn of it with their next message. */
  abandon(idleSinceMillis: number): void {
    for (const { id, touchedMillis } of this.#open.values()) {
      if (touchedMillis <= idleSinceMillis) this.#open.delete(id);
    }
  }

  /**
   * `store` offers the message to the stream. It is not called for a message that only steers the batch, and is
   * a refusal if the message may join no batch. `reply` is left at the subject that answers go to.
   */
  take(reply: Span, nowMillis: number, store: (() => Stored) | ApiError): void {
    const steering = this.#steering;
    const isWellFormed = steering.read(reply);
    reply.aimAt(steering.answerTo);
    if (store instanceof ApiError) return this.#answers.onRefused(reply, store);
    if (!isWellFormed) return this.#answers.onRefused(reply, errors.batchPatternInvalid());
    const { id, number, operation } = steering;
    const batch = this.#open.get(id) ?? this.#begin(steering);
    if (batch instanceof ApiError) return this.#answers.onRefused(reply, batch);
    batch.touchedMillis = nowMillis;

    // A ping names the last message that was sent, as if the next were coming.
    const next = operation === "ping" ? Math.max(number, batch.received) + 1 : number;
    if (next !== batch.received + 1 && !this.#bridgeGap(batch, next, reply)) return this.#end(batch, reply);
    if (operation === "ping") return this.#acknowledge(batch, reply);
    if (operation === "end") return this.#end(batch, reply);
    if (operation === "start") this.#acknowledge(batch, reply);
    this.#record(batch, store(), operation === "commit", reply);
  }

  #begin({ id, number, flow, allowsGaps }: FastReply): Batch | ApiError {
    if (id.length > MAX_BATCH_ID_LENGTH) return errors.batchIdInvalid();
    if (number !== 1) return errors.batchIdUnknown();
    const ackEvery = Math.min(Number.isInteger(flow) && flow > 0 ? flow : DEFAULT_ACK_EVERY, MAX_ACK_EVERY);
    const batch = {
      id,
      allowsGaps,
      ackEvery,
      received: 0,
      acknowledged: 0,
      lastSequence: 0,
      touchedMillis: 0,
    };
    this.#open.set(id, batch);
    return batch;
  }

  /** Returns whether the batch goes on from that message. */
  #bridgeGap(batch: Batch, next: number, reply: Span): boolean {
    if (next <= batch.received) return false;
    this.#answers.onNotice(reply, `{"type":"gap","last_seq":${batch.received + 1},"seq":${next}}`);
    if (batch.allowsGaps) batch.received = next - 1;
    return batch.allowsGaps;
  }

  #record(batch: Batch, stored: Stored, isLast: boolean, reply: Span): void {
    const isOnlyMessage = batch.received === 0 && !batch.allowsGaps;
    if (stored instanceof ApiError && isOnlyMessage) {
      this.#open.delete(batch.id);
      return this.#answers.onRefused(reply, stored);
    }
    if (stored instanceof ApiError) {
      this.#answers.onNotice(reply, stringifyJson({ type: "err", seq: batch.received + 1, error: stored }));
      if (isLast || !batch.allowsGaps) return this.#end(batch, reply);
    } else if (stored > 0) {
      batch.lastSequence = stored;
    } else if (isLast && isOnlyMessage) {
      this.#open.delete(batch.id);
      return this.#answers.onBatchEnded(reply, -stored, batch.id, 1, true);
    }
    batch.received++;
    if (isLast) this.#end(batch, reply);
    else if (batch.received >= batch.acknowledged + batch.ackEvery) this.#acknowledge(batch, reply);
  }

  #acknowledge(batch: Batch, reply: Span): void {
    batch.acknowledged = batch.received - batch.received % batch.ackEvery;
    this.#answers.onNotice(reply, `{"type":"ack","seq":${batch.acknowledged},"msgs":${batch.ackEvery}}`);
  }

  #end({ id, lastSequence, received }: Batch, reply: Span): void {
    this.#open.delete(id);
    this.#answers.onBatchEnded(reply, lastSequence, id, received, false);
  }
}
