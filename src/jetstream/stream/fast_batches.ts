import { stringifyJson } from "../../base/json.ts";
import type { Span } from "../../base/span.ts";
import { NANOS_PER_SECOND } from "../../base/time.ts";
import { ApiError, errors } from "../errors.ts";

export const MAX_BATCH_ID_LENGTH = 64;
export const BATCH_TIMEOUT_MILLIS = 10_000;
const TIMEOUT_NANOS = BigInt(BATCH_TIMEOUT_MILLIS / 1000) * NANOS_PER_SECOND;
const MAX_OPEN_BATCHES = 1000;
const DEFAULT_ACK_EVERY = 10;
const MAX_ACK_EVERY = 500;

const OPERATIONS = ["start", "append", "commit", "end", "ping"] as const;
/** After any prefix: the batch, how often to acknowledge, what a gap does, the message's number, the operation. */
const REPLY = /\.([^.]+)\.([^.]*)\.(ok|fail)\.([1-9]\d{0,14})\.([0-4])\.\$FI$/;

/** A message's sequence, or the negated one of the message that it duplicates, or why it was refused. */
export type Stored = number | ApiError;

export interface BatchAnswers {
  onRefused(reply: Span, error: ApiError): void;
  onBatchEnded(reply: Span, sequence: number, id: string, count: number, isDuplicate: boolean): void;
  /** Any other JSON for a publisher. */
  onNotice(reply: Span, json: string): void;
}

interface Batch {
  readonly id: string;
  readonly allowsGaps: boolean;
  readonly ackEvery: number;
  /** These two are numbers within the batch. */
  received: number;
  acknowledged: number;
  lastSequence: number;
  expiresNanos: bigint;
}

/**
 * Fast-ingest batches (ADR-50): messages are stored as they come, and acknowledged every so many. This is part of
 * the stream's state machine. The rate of acks stays as the client asked, since publishers are paused anyway when
 * the disk is behind.
 */
export class FastBatches {
  readonly #answers: BatchAnswers;
  readonly #open = new Map<string, Batch>();
  #nowNanos = 0n;
  #expiresNanos = 0n;

  constructor(answers: BatchAnswers) {
    this.#answers = answers;
  }

  setTime(nowNanos: bigint): void {
    this.#nowNanos = nowNanos;
    this.#expiresNanos = nowNanos + TIMEOUT_NANOS;
  }

  /** Their publishers learn of it with their next message. */
  abandonAll(): void {
    this.#open.clear();
  }

  /** `store` offers the message to the stream. It is not called for a message that only steers the batch. */
  take(reply: Span, store: () => Stored): void {
    const [, id, flow, gaps, digits, code] = REPLY.exec(reply.toString()) ?? [];
    const [number, operation] = [Number(digits), OPERATIONS[Number(code)]];
    const isInPlace = operation === "start"
      ? number === 1
      : number > 1 || operation === "commit" || operation === "ping";
    if (id === undefined || !isInPlace) return this.#answers.onRefused(reply, errors.batchPatternInvalid());
    const batch = this.#find(id) ?? this.#begin(id, number, Number(flow), gaps === "ok");
    if (batch instanceof ApiError) return this.#answers.onRefused(reply, batch);
    batch.expiresNanos = this.#expiresNanos;

    // A ping names the last message that was sent, as if the next were coming.
    const next = operation === "ping" ? Math.max(number, batch.received) + 1 : number;
    if (next !== batch.received + 1 && !this.#bridgeGap(batch, next, reply)) return this.#end(batch, reply);
    if (operation === "ping") return this.#acknowledge(batch, reply);
    if (operation === "end") return this.#end(batch, reply);
    if (operation === "start") this.#acknowledge(batch, reply);
    this.#record(batch, store(), operation === "commit", reply);
  }

  #find(id: string): Batch | undefined {
    const batch = this.#open.get(id);
    return batch !== undefined && batch.expiresNanos > this.#nowNanos ? batch : undefined;
  }

  #begin(id: string, number: number, flow: number, allowsGaps: boolean): Batch | ApiError {
    if (id.length > MAX_BATCH_ID_LENGTH) return errors.batchIdInvalid();
    if (number !== 1) return errors.batchIdUnknown();
    for (const each of this.#open.keys()) if (this.#find(each) === undefined) this.#open.delete(each);
    if (this.#open.size >= MAX_OPEN_BATCHES) return errors.tooManyBatches();
    const ackEvery = Math.min(Number.isInteger(flow) && flow > 0 ? flow : DEFAULT_ACK_EVERY, MAX_ACK_EVERY);
    const batch = {
      id,
      allowsGaps,
      ackEvery,
      received: 0,
      acknowledged: 0,
      lastSequence: 0,
      expiresNanos: 0n,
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
