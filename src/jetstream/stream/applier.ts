import type { ByteWriter } from "../../base/byte_writer.ts";
import { errorMessage } from "../../base/errors.ts";
import { FastRandom } from "../../base/fast_random.ts";
import { Span } from "../../base/span.ts";
import type { Message } from "../../protocol/message.ts";
import type { Subject } from "../../store/message_store.ts";
import type { JetStreamContext } from "../context.ts";
import { type ApiError, describeDiskError, errors } from "../errors.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import type { StreamObserver } from "./appender.ts";
import type { Replica } from "./command_log.ts";
import { type CommandHandler, readBatch, releasesIn } from "./commands.ts";
import { Receipts } from "./receipts.ts";
import type { RemovalObserver } from "./removals.ts";
import { Republisher } from "./republisher.ts";
import type { Rollup } from "./rollups.ts";
import type { StreamStorage } from "./storage.ts";
import { type OrderResult, type Outcomes, StreamState } from "./stream_state.ts";
import { UsageMeter } from "./usage_meter.ts";

/** What came of one batch. */
export interface BatchReport {
  readonly publishes: number;
  readonly bytes: number;
  /** The stream's last sequence after it. */
  readonly lastSequence: number;
  readonly results: ReadonlyArray<readonly [ticket: number, result: OrderResult]>;
  /** Why it was not stored, or may not have been. */
  readonly failure: Error | undefined;
}

/** Whoever proposed the batches, and so wants to hear of them. */
export interface ApplierOwner {
  readonly consumers: StreamObserver;
  /** The store has taken back a batch that it could not write, and the observer's view is out of date. */
  onUndone(error: Error, releases: readonly number[]): void;
  /** Unless it was undone, the batch shows in the store, but may not be durable yet. */
  onApplied(): void;
  onSettled(report: BatchReport): void;
  /** A rollup is durable, and was too large for one step. Its publisher is about to be answered. */
  onRollupUnfinished(rollup: Rollup): void;
}

/** Applies committed batches to a stream, writes each at once, and answers its publishers once it is durable. */
export class Applier implements Replica, Outcomes, StreamObserver {
  /** Without one, as on a follower, nobody is answered. */
  owner: ApplierOwner | undefined = undefined;
  /** Called at once for each failure of the store, after which this state may differ from other replicas'. */
  onDiverged: ((error: unknown) => void) | undefined = undefined;
  /** Others who hear of removals. */
  readonly watchers: RemovalObserver[] = [];
  readonly state: StreamState;
  readonly receipts: Receipts;
  readonly #context: JetStreamContext;
  readonly #usage: UsageMeter;
  readonly #storage: StreamStorage;
  #answers: ByteWriter | undefined = undefined;
  #republisher: Republisher | undefined = undefined;
  #publishes = 0;
  #results: [number, OrderResult][] = [];
  #rollups: Rollup[] = [];

  constructor(config: StreamConfig, storage: StreamStorage, context: JetStreamContext) {
    this.state = new StreamState(config, storage, this, this);
    this.receipts = new Receipts(config.name, context.settings.domain);
    this.#context = context;
    this.#storage = storage;
    this.#usage = new UsageMeter(context);
    this.#usage.count(config, storage.messages.bytes);
  }

  /** For stores that were not written in step, as a single replica's are not. */
  reconcileIds(): void {
    this.state.ids.reconcile(this.#context.clock.wallNanos() - this.state.config.duplicate_window);
    this.#writeIds();
  }

  /** The stream no longer counts as in use. */
  close(): void {
    this.#usage.clear();
  }

  apply(batch: Uint8Array): void {
    const { store } = this.state;
    const { writers, exchange } = this.#context;
    const answers = this.#answers = writers.take();
    const results = this.#results = [];
    const rollups = this.#rollups = [];
    this.#publishes = 0;
    readBatch(batch, this.#guarded);
    const writeFailure = this.#write(batch);
    this.#usage.count(this.state.config, store.bytes);
    const { owner } = this;
    if (owner === undefined) return writers.give(answers);
    const facts = {
      publishes: this.#publishes,
      bytes: batch.length,
      lastSequence: store.lastSequence,
      results,
    };
    owner.onApplied();
    const settle = (failure?: Error) => {
      if (failure === undefined) rollups.forEach((rollup) => owner.onRollupUnfinished(rollup));
      this.receipts.send(answers, exchange, failure && errors.storeFailed(describeDiskError(failure)));
      writers.give(answers);
      owner.onSettled({ ...facts, failure });
    };
    if (writeFailure === undefined) this.#whenDurable(settle);
    else settle(writeFailure);
  }

  onStored(sequence: number, subject: Span): void {
    this.owner?.consumers.onStored(sequence, subject);
  }

  onRemoved(sequence: number, subject: Subject): void {
    this.owner?.consumers.onRemoved(sequence, subject);
    if (this.watchers.length > 0) { for (const each of this.watchers) each.onRemoved(sequence, subject); }
  }

  onRemovedBelow(sequence: number, isPurge: boolean): void {
    this.owner?.consumers.onRemovedBelow(sequence, isPurge);
    for (const each of this.watchers) each.onRemovedBelow(sequence, isPurge);
  }

  onAccepted(reply: Span, sequence: number, isDuplicate: boolean, value?: string): void {
    if (!this.#wantsAnswer(reply)) return;
    const details = value === undefined ? "" : `,"val":"${value}"`;
    this.receipts.addAccepted(this.#answers!, reply, sequence, isDuplicate, details);
  }

  onRefused(reply: Span, error: ApiError): void {
    if (this.#wantsAnswer(reply)) this.receipts.addRefused(this.#answers!, reply, error);
  }

  onBatchEnded(reply: Span, sequence: number, batch: string, count: number, isDuplicate: boolean): void {
    if (!this.#wantsAnswer(reply)) return;
    const details = `,"batch":${JSON.stringify(batch)},"count":${count}`;
    this.receipts.addAccepted(this.#answers!, reply, sequence, isDuplicate, details);
  }

  onRepublish(message: Message, sequence: number, timeNanos: bigint, previousOnSubject: number): void {
    if (this.owner === undefined) return;
    const { config } = this.state;
    if (this.#republisher?.config !== config) {
      this.#republisher = new Republisher(config, new FastRandom(this.#context.random));
    }
    const notice = this.#republisher.noticeOf(message, sequence, timeNanos, previousOnSubject);
    if (notice !== undefined) this.receipts.addNotice(this.#answers!, notice);
  }

  onNotice(reply: Span, json: string): void {
    if (this.#wantsAnswer(reply)) this.receipts.add(this.#answers!, reply, Span.of(json));
  }

  onFault(error: unknown): void {
    this.#noteFault(error);
  }

  onOrderDone(ticket: number, result: OrderResult): void {
    this.#results.push([ticket, result]);
  }

  onRollupUnfinished(subject: string, below: number): void {
    this.#rollups.push({ subject, below });
  }

  #wantsAnswer(reply: Span): boolean {
    return this.owner !== undefined && reply.length > 0 && !this.state.config.no_ack;
  }

  /** A command that cannot read the disk fails by itself, and its proposer still gets an answer. */
  readonly #guarded: CommandHandler = {
    onBatch: (timeNanos) => this.state.onBatch(timeNanos),
    onPublish: (message, verdict) => {
      this.#publishes++;
      try {
        this.state.onPublish(message, verdict);
      } catch (error) {
        this.onRefused(message.reply, errors.storeFailed(this.#noteFault(error)));
      }
    },
    onAtomicPublish: (publishes) => {
      this.#publishes += publishes.length;
      try {
        this.state.onAtomicPublish(publishes);
      } catch (error) {
        this.onRefused(publishes.at(-1)!.message.reply, errors.storeFailed(this.#noteFault(error)));
      }
    },
    onRelease: (sequence) => {
      try {
        this.state.onRelease(sequence);
      } catch (error) {
        this.#noteFault(error);
      }
    },
    onOrder: (order, ticket) => {
      try {
        this.state.onOrder(order, ticket);
      } catch (error) {
        this.onOrderDone(ticket, { count: 0, failure: this.#noteFault(error) });
      }
    },
  };

  #write(batch: Uint8Array): Error | undefined {
    let failure: Error | undefined;
    try {
      this.state.store.flush();
    } catch (error) {
      failure = error instanceof Error ? error : new Error(String(error));
      this.state.onUndone();
      this.owner?.onUndone(failure, releasesIn(batch));
      this.onDiverged?.(failure);
    }
    this.#writeIds();
    return failure;
  }

  #writeIds(): void {
    try {
      this.state.ids.flush();
    } catch (error) {
      // The messages are safe, and their IDs can be read from them again.
      this.#noteFault(error);
    }
  }

  /** It waits for the IDs too, because a message may be gone by the time that its duplicate comes. */
  #whenDurable(callback: (failure?: Error) => void): void {
    const { messages, ids } = this.#storage;
    if (this.state.config.persist_mode === "async") return callback();
    if (ids === undefined) return messages.whenDurable(callback);
    let awaited = 2;
    let failure: Error | undefined;
    const arrive = () => --awaited === 0 && callback(failure);
    messages.whenDurable((error) => {
      failure = error;
      arrive();
    });
    ids.whenDurable(arrive);
  }

  #noteFault(error: unknown): string {
    this.onDiverged?.(error);
    const { exchange: { account }, warnSparingly } = this.#context;
    const label = `${account.name} > ${this.state.config.name}`;
    warnSparingly(`Stream '${label}' could not use its store: ${errorMessage(error)}`);
    return describeDiskError(error);
  }
}
