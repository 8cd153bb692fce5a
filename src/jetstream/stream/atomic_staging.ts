import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { reopenHeader } from "../../protocol/header_edit.ts";
import { findHeader } from "../../protocol/headers.ts";
import type { Message } from "../../protocol/message.ts";
import type { Timer } from "../../runtime/clock.ts";
import { type BatchLimits, batchLimitsOf } from "../config/limits.ts";
import type { JetStreamContext } from "../context.ts";
import { type ApiError, errors } from "../errors.ts";
import { asksForNewerApi } from "../exchange.ts";
import { addPublish, readPublishes, Verdict } from "./commands.ts";
import { MAX_BATCH_ID_LENGTH } from "./fast_reply.ts";

/** All streams together may hold back this many times what one may. */
const FULL_STREAMS_PER_SERVER = 4;

interface Staged {
  readonly publishes: ByteWriter;
  count: number;
  /** A monotonic time. */
  touchedMillis: number;
  timer: Timer;
}

/**
 * Holds the messages of atomic batches (ADR-50) until they are committed. Nothing of a batch reaches the log
 * before that, so one that is abandoned, or cut short by a crash, leaves no trace.
 */
export class AtomicStaging {
  readonly #stream: string;
  readonly #context: JetStreamContext;
  readonly #limits: BatchLimits;
  readonly #open = new Map<string, Staged>();
  #stagedBytes = 0;

  constructor(stream: string, context: JetStreamContext) {
    this.#stream = stream;
    this.#context = context;
    this.#limits = batchLimitsOf("atomic", context.settings.configLimits);
  }

  /** Returns the whole batch if this message commits it, and nothing if more is to come. */
  add(id: string, message: Message): Message[] | ApiError | undefined {
    const { header } = message;
    if (id.length > MAX_BATCH_ID_LENGTH) return errors.atomicIdInvalid();
    const numberText = findHeader(header, "Nats-Batch-Sequence");
    if (!numberText) return errors.atomicSequenceMissing();
    const { maxMessages, maxOpenPerStream, maxOpen } = this.#limits;
    const number = Number(numberText);
    const commit = findHeader(header, "Nats-Batch-Commit");
    const isEndMarker = commit === "eob";
    const isTooLong = number - Number(isEndMarker) > maxMessages;
    if (!this.#open.has(id) && number !== 1) {
      return isTooLong ? errors.atomicTooLarge(maxMessages) : errors.atomicIncomplete();
    }
    const isCrowded = this.#open.size >= maxOpenPerStream || this.#context.openBatches.atomic >= maxOpen;
    if (!this.#open.has(id) && isCrowded) return errors.tooManyAtomicBatches();

    const staged = this.#open.get(id) ?? this.#begin(id);
    if (commit !== undefined && commit !== "1" && !isEndMarker) {
      return this.#drop(id, undefined, errors.atomicCommitInvalid());
    }
    if (asksForNewerApi(message)) return this.#drop(id, "unsupported", errors.requiredApiLevel());
    if (number !== staged.count + 1 || (isEndMarker && number === 1)) {
      return this.#drop(id, "incomplete", errors.atomicIncomplete());
    }
    if (isTooLong) return this.#drop(id, "large", errors.atomicTooLarge(maxMessages));
    if (!this.#hasRoomFor(message)) return this.#drop(id, "large", errors.tooManyRequests());
    if (!isEndMarker) this.#stage(staged, message);
    if (commit === undefined) return undefined;

    const messages = readPublishes(staged.publishes.view());
    if (isEndMarker) markAsLast(messages.at(-1)!, message.reply);
    this.#drop(id, undefined, undefined);
    return messages;
  }

  close(): void {
    for (const id of this.#open.keys()) this.#drop(id, undefined, undefined);
  }

  #hasRoomFor({ size }: Message): boolean {
    const { openBatches, settings: { maxBufferedBytes } } = this.#context;
    return this.#stagedBytes + size <= maxBufferedBytes &&
      openBatches.stagedBytes + size <= FULL_STREAMS_PER_SERVER * maxBufferedBytes;
  }

  #count(bytes: number): void {
    this.#stagedBytes += bytes;
    this.#context.openBatches.stagedBytes += bytes;
  }

  #begin(id: string): Staged {
    const staged = {
      publishes: new ByteWriter(1024),
      count: 0,
      touchedMillis: 0,
      timer: this.#expireIn(this.#limits.timeoutMillis, id),
    };
    this.#open.set(id, staged);
    this.#context.openBatches.atomic++;
    return staged;
  }

  #stage(staged: Staged, message: Message): void {
    const before = staged.publishes.length;
    addPublish(staged.publishes, message, Verdict.store);
    this.#count(staged.publishes.length - before);
    staged.count++;
    staged.touchedMillis = this.#context.turn.nowMillis;
  }

  #expireIn(delayMillis: number, id: string): Timer {
    const { clock } = this.#context;
    return clock.after(delayMillis, () => {
      const staged = this.#open.get(id)!;
      const leftMillis = staged.touchedMillis + this.#limits.timeoutMillis - clock.monotonicMillis();
      if (leftMillis > 0) staged.timer = this.#expireIn(leftMillis, id);
      else this.#drop(id, "timeout", undefined);
    });
  }

  /** With a reason, it announces that the batch was abandoned. */
  #drop<Result>(id: string, reason: string | undefined, result: Result): Result {
    const { publishes, timer } = this.#open.get(id)!;
    const { exchange } = this.#context;
    timer.cancel();
    this.#open.delete(id);
    this.#context.openBatches.atomic--;
    this.#count(-publishes.length);
    if (reason === undefined) return result;
    const event = () => ({ stream: this.#stream, batch: id, reason });
    exchange.announce(
      `ADVISORY.STREAM.BATCH_ABANDONED.${this.#stream}`,
      "advisory.v1.stream_batch_abandoned",
      event,
    );
    return result;
  }
}

/** The end marker is not stored, so the message before it takes over the commit and the answer. */
function markAsLast(message: Message, reply: Span): void {
  const header = new ByteWriter(message.header.length + 32);
  reopenHeader(header, message.header);
  header.addAscii("Nats-Batch-Commit: 1\r\n\r\n");
  header.show(message.header);
  message.reply.aimAt(Span.of(reply.copy()));
}
