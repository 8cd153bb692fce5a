import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { hasRequestInfo, replaceRequestInfo } from "../../core/sharing/request_info.ts";
import type { Backlog } from "../../core/turn.ts";
import { hasStatus, withoutStatus } from "../../protocol/header_edit.ts";
import { encodeHeader, findHeader } from "../../protocol/headers.ts";
import type { Message } from "../../protocol/message.ts";
import type { MessageStore } from "../../store/message_store.ts";
import type { JetStreamContext } from "../context.ts";
import { errors } from "../errors.ts";
import type { Allowance } from "../usage.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import type { BatchReport } from "./applier.ts";
import { AtomicStaging } from "./atomic_staging.ts";
import { Verdict } from "./commands.ts";
import type { Proposer } from "./proposer.ts";
import type { Receipts } from "./receipts.ts";

export interface IntakeOwner {
  readonly config: StreamConfig;
  readonly store: MessageStore;
  isWanted(subject: Span): boolean;
}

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
export class Intake implements Backlog {
  readonly #stream: IntakeOwner;
  readonly #proposer: Proposer;
  readonly #receipts: Receipts;
  readonly #context: JetStreamContext;
  readonly #allowance: Allowance;
  readonly #accountAllowance: Allowance;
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
    this.#accountAllowance = context.quota.usage[stream.config.storage];
  }

  get pendingBytes(): number {
    return this.#unsettledBytes + this.#proposer.gatheredBytes;
  }

  readonly accept = (message: Message): void => {
    if (this.#isFilledTo(1)) return this.#turnAway(message);
    const header = message.header.length === 0 ? message.header : storedHeader(message.header);
    const batchId = this.#stream.config.allow_atomic ? findHeader(header, "Nats-Batch-Id") : undefined;
    if (batchId) {
      this.#stage(batchId, message, header);
    } else {
      this.#proposer.publish(message, header, this.#verdictOn(message, 0));
      this.#unsettledMessages++;
    }
    if (this.#isFilledTo(0.5)) this.#context.turn.backlog ??= this;
  };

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

  /** `earlierBytes` are those of its own atomic batch, which has not been gathered yet. */
  #verdictOn({ subject, header, payload }: Message, earlierBytes: number): Verdict {
    const { config, store } = this.#stream;
    const comingBytes = this.#proposer.gatheredBytes + earlierBytes;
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

  #stage(batchId: string, message: Message, header: Span): void {
    const { config } = this.#stream;
    const outcome = (this.#staging ??= new AtomicStaging(config.name, this.#context)).add(
      batchId,
      message,
      header,
    );
    if (Array.isArray(outcome)) return this.#commit(outcome);
    if (message.reply.length === 0 || config.no_ack) return;
    const payload = outcome && this.#receipts.refusal(outcome).view();
    this.#context.exchange.send({ subject: message.reply.view(), payload });
  }

  #commit(messages: readonly Message[]): void {
    let bytes = 0;
    this.#proposer.publishAtomically(messages.map((message) => {
      const verdict = this.#verdictOn(message, bytes);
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
