import { ByteWriter } from "../../base/byte_writer.ts";
import { FastRandom } from "../../base/fast_random.ts";
import { Span } from "../../base/span.ts";
import { hasRequestInfo, replaceRequestInfo } from "../../core/sharing/request_info.ts";
import type { Backlog } from "../../core/turn.ts";
import { hasStatus, withoutStatus } from "../../protocol/header_edit.ts";
import { encodeHeader, findHeader } from "../../protocol/headers.ts";
import { Message } from "../../protocol/message.ts";
import type { JetStreamContext } from "../context.ts";
import { type ApiError, errors } from "../errors.ts";
import type { Allowance } from "../usage.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { checkBeforeBatch } from "./admission.ts";
import type { BatchReport } from "./applier.ts";
import { AtomicStaging } from "./atomic_staging.ts";
import { Verdict } from "./commands.ts";
import { FastBatchGate, type GatedStream } from "./fast_batch_gate.ts";
import { steeringReplyOf } from "./fast_reply.ts";
import type { Proposer } from "./proposer.ts";
import type { Receipts } from "./receipts.ts";
import { recurrenceOf } from "./recurrence.ts";
import { Rewriter } from "./rewriter.ts";

export interface IntakeOwner extends GatedStream {
  readonly isProvisional: boolean;
  isWanted(subject: Span): boolean;
}

/** What the leader decides about any message, wherever it comes from. */
export interface Entrance {
  /** The subject to store it under. It is good until the next call. */
  subjectFor(subject: Span): Span;
  /** `earlierBytes` are those of messages that go before it, and have not been proposed yet. */
  verdictOn(message: Message, earlierBytes: number): Verdict;
}

/** A message or an atomic batch travels between replicas in one piece, which a route must be able to queue. */
const MAX_REPLICATED_BYTES = 32 * 1024 * 1024;

const altered = new Message();
const cleanedBytes = new ByteWriter(256);
const cleaned = new Span();

/** Neither a status nor who published it across accounts belongs to the message. Good until the next call. */
function storedHeader(received: Span): Span {
  const header = hasStatus(received) ? Span.of(withoutStatus(received)) : received;
  if (!hasRequestInfo(header)) return header;
  replaceRequestInfo(header, undefined, cleanedBytes);
  return cleanedBytes.show(cleaned);
}

/**
 * Turns publishes into commands, and bounds how many are waiting for the disk. Publishers are paused at half
 * of the limit, so only those who cannot be paused ever reach it and are refused.
 */
export class Intake implements Backlog, Entrance {
  readonly #stream: IntakeOwner;
  readonly #proposer: Proposer;
  readonly #receipts: Receipts;
  readonly #context: JetStreamContext;
  readonly #allowance: Allowance;
  /** The next two follow from it. */
  #config: StreamConfig | undefined = undefined;
  #accountAllowance!: Allowance;
  #rewriter: Rewriter | undefined = undefined;
  #gate: FastBatchGate | undefined = undefined;
  #staging: AtomicStaging | undefined = undefined;
  #unsettledMessages = 0;
  /** Of the batches that were proposed, which leaves out the one being gathered. */
  #unsettledBytes = 0;
  #waiters: (() => void)[] = [];

  constructor(stream: IntakeOwner, proposer: Proposer, receipts: Receipts, context: JetStreamContext) {
    this.#stream = stream;
    this.#proposer = proposer;
    this.#receipts = receipts;
    this.#context = context;
    this.#allowance = context.usage[stream.config.storage];
  }

  /** Call it at the start, and whenever a batch has been applied. */
  catchUp(): void {
    const { config } = this.#stream;
    this.#gate?.onApplied();
    if (config === this.#config) return;
    const { quota, random } = this.#context;
    this.#config = config;
    this.#accountAllowance = quota.usageOf(config)[config.storage];
    this.#rewriter = config.subject_transform &&
      Rewriter.of([config.subject_transform], new FastRandom(random));
    if (config.allow_batched) this.#gate ??= new FastBatchGate(this.#stream, this.#context);
  }

  get pendingBytes(): number {
    return this.#unsettledBytes + this.#proposer.gatheredBytes;
  }

  readonly accept = (received: Message): void => {
    if (this.#isFilledTo(1)) return this.#turnAway(received);
    const isPlain = received.header.length === 0 && this.#rewriter === undefined;
    const message = isPlain ? received : this.#altered(received);
    const batchId = this.#stream.config.allow_atomic
      ? findHeader(message.header, "Nats-Batch-Id")
      : undefined;
    if (batchId) this.#stage(batchId, message);
    else this.#propose(message, received);
    if (this.#isFilledTo(0.5)) this.#context.turn.backlog ??= this;
  };

  subjectFor(subject: Span): Span {
    return this.#rewriter?.apply(subject) ?? subject;
  }

  verdictOn({ subject, header, payload }: Message, earlierBytes: number): Verdict {
    const { config, store } = this.#stream;
    // What other replicas have yet to take is not in the store, and so not in its usage.
    const comingBytes = (this.#stream.isProvisional ? this.pendingBytes : this.#proposer.gatheredBytes) +
      earlierBytes;
    if (this.#allowance.usedBytes + comingBytes > this.#allowance.maxBytes) {
      this.#context.warnSparingly(`JetStream ${config.storage} resource limits exceeded for server`);
      return Verdict.noRoom;
    }
    const bytes = comingBytes + store.sizeOf(subject.length, header.length, payload.length);
    if (this.#accountAllowance.usedBytes + bytes > this.#accountAllowance.maxBytes) return Verdict.overQuota;
    return config.retention === "interest" && !this.#stream.isWanted(subject)
      ? Verdict.unwanted
      : Verdict.store;
  }

  onProposed(bytes: number): void {
    this.#unsettledBytes += bytes;
  }

  onSettled({ publishes, bytes }: BatchReport): void {
    this.#unsettledMessages -= publishes;
    this.#unsettledBytes -= bytes;
    if (this.#waiters.length > 0 && !this.#isFilledTo(0.5)) this.#relieve();
  }

  whenRelieved(callback: () => void): void {
    this.#waiters.push(callback);
    if (!this.#isFilledTo(0.5)) this.#relieve();
  }

  close(): void {
    this.#staging?.close();
    this.#gate?.close();
    this.#relieve();
  }

  #relieve(): void {
    for (const waiter of this.#waiters.splice(0)) queueMicrotask(waiter);
  }

  #isFilledTo(share: number): boolean {
    const { maxBufferedMessages, maxBufferedBytes } = this.#context.settings;
    return this.#unsettledMessages >= maxBufferedMessages * share ||
      this.pendingBytes >= maxBufferedBytes * share;
  }

  #propose(message: Message, received: Message): void {
    if (this.#isTooLarge(message.size)) {
      return this.#answer(received, errors.storeFailed("message too large"));
    }
    if (message !== received) message.reply.aimAt(steeringReplyOf(received));
    if (this.#gate?.admits(message.reply) === false) return this.#answer(received, errors.tooManyBatches());
    this.#proposer.publish(message, this.#verdictOnPublish(message, 0));
    this.#unsettledMessages++;
  }

  #altered({ subject, reply, header, payload }: Message): Message {
    altered.subject.aimAt(this.subjectFor(subject));
    altered.reply.aimAt(reply);
    altered.header.aimAt(header.length === 0 ? header : storedHeader(header));
    altered.payload.aimAt(payload);
    return altered;
  }

  #verdictOnPublish(message: Message, earlierBytes: number): Verdict {
    const recurrence = this.#stream.config.allow_msg_schedules ? recurrenceOf(message.header) : undefined;
    return typeof recurrence === "number" ? recurrence : this.verdictOn(message, earlierBytes);
  }

  #stage(batchId: string, message: Message): void {
    this.#staging ??= new AtomicStaging(this.#stream.config.name, this.#context);
    const outcome = checkBeforeBatch(message, this.#stream.config) ?? this.#staging.add(batchId, message);
    if (!Array.isArray(outcome)) this.#answer(message, outcome);
    else if (!this.#isTooLarge(outcome.reduce((sum, { size }) => sum + size, 0))) this.#commit(outcome);
    else this.#answer(message, errors.storeFailed("atomic batch too large to replicate"));
  }

  #isTooLarge(bytes: number): boolean {
    return bytes > MAX_REPLICATED_BYTES && this.#stream.isProvisional;
  }

  #answer({ reply }: Message, refusal: ApiError | undefined): void {
    if (reply.length === 0 || this.#stream.config.no_ack) return;
    const payload = refusal && this.#receipts.refusal(refusal).view();
    this.#context.exchange.send({ subject: reply.view(), payload });
  }

  #commit(messages: readonly Message[]): void {
    let bytes = 0;
    this.#proposer.publishAtomically(messages.map((message) => {
      const verdict = this.#verdictOnPublish(message, bytes);
      bytes += message.size;
      return { message, verdict };
    }));
    this.#unsettledMessages += messages.length;
  }

  #turnAway({ reply }: Message): void {
    const { exchange } = this.#context;
    this.#context.warnSparingly(
      `Dropping messages due to excessive stream ingest rate on '${exchange.account.name}' > '${this.#stream.config.name}'`,
    );
    if (reply.length === 0) return;
    const payload = this.#receipts.refusal(errors.tooManyRequests()).view();
    exchange.send({ subject: reply.view(), header: encodeHeader("429 Too Many Requests"), payload });
  }
}
