import { errorCode, errorMessage } from "../../base/errors.ts";
import type { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { Message } from "../../protocol/message.ts";
import type { MessageStore } from "../../store/message_store.ts";
import { lowersSubjectLimit } from "../config/stream.ts";
import type { MessageSource } from "../consumer/message_source.ts";
import type { Ending } from "../consumer/outlet.ts";
import type { JetStreamContext } from "../context.ts";
import { type Definition, STREAM_DEFINITION } from "../definition.ts";
import { describeDiskError } from "../errors.ts";
import { toJsonText } from "../wire/codec.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import { Applier, type ApplierOwner, type BatchReport } from "./applier.ts";
import { type CommandLog, LeadershipLost, localLog } from "./command_log.ts";
import type { Order } from "./commands.ts";
import { ConsumerSet } from "./consumer_set.ts";
import { DirectGet } from "./direct_get.ts";
import { Duties } from "./duties.ts";
import type { FastBatches } from "./fast_batches.ts";
import { type Entrance, Intake } from "./intake.ts";
import { Janitor } from "./janitor.ts";
import type { LedStream } from "./led_stream.ts";
import { Proposer } from "./proposer.ts";
import { Retention } from "./retention.ts";
import { type Rollup, Rollups } from "./rollups.ts";
import type { StreamStorage } from "./storage.ts";
import type { OrderResult } from "./stream_state.ts";

const OUT_OF_STORAGE_GAP_MILLIS = 1000;

export function encodeStreamDefinition(definition: Definition<StreamConfig>): Uint8Array {
  return encodeText(toJsonText(STREAM_DEFINITION, definition));
}

/** A state machine that was there before the stream, and the log that drives it. */
export interface Seat {
  readonly applier: Applier;
  readonly log: CommandLog;
}

/**
 * A running stream: it joins the subjects, the log, the state machine and the consumers. Of several replicas
 * only the leader has one, for as long as it leads.
 */
export class Stream implements ApplierOwner, LedStream, MessageSource {
  readonly createdNanos: bigint;
  storage: StreamStorage;
  readonly applier: Applier;
  readonly store: MessageStore;
  readonly consumers: ConsumerSet;
  readonly retention: Retention;
  readonly duties: Duties;
  durableSequence: number;
  isClosed = false;
  readonly isProvisional: boolean;
  readonly #context: JetStreamContext;
  readonly #log: CommandLog;
  readonly #proposer: Proposer;
  readonly #intake: Intake;
  readonly #janitor: Janitor;
  readonly #rollups: Rollups;
  readonly #orders = new Map<number, PromiseWithResolvers<OrderResult>>();
  #lastTicket = 0;
  #subscriptions: Subscription[] = [];
  #subscribedConfig: StreamConfig | undefined = undefined;
  #servedOrigin: string | undefined = undefined;
  /** The latest that was stored. With several replicas it is ahead of `config` until it is applied. */
  #definedConfig: StreamConfig;
  #hasResigned = false;
  #quietUntilMillis = -Infinity;

  constructor(
    { created, config }: Definition<StreamConfig>,
    storage: StreamStorage,
    context: JetStreamContext,
    seat?: Seat,
  ) {
    this.createdNanos = created;
    this.storage = storage;
    this.store = storage.messages;
    this.#context = context;
    this.#definedConfig = config;
    this.consumers = new ConsumerSet(this, context);
    this.applier = seat?.applier ?? new Applier(config, storage, context);
    this.applier.owner = this;
    if (seat === undefined) this.applier.reconcileIds();
    const log = this.#log = seat?.log ?? localLog(this.applier);
    this.isProvisional = log.isProvisional;
    this.#proposer = new Proposer(context, (batch) => {
      this.#intake.onProposed(batch.length);
      log.propose(batch);
    });
    this.#intake = new Intake(this, this.#proposer, this.applier.receipts, context);
    this.#janitor = new Janitor(this, this.applier.state.ids, context.clock);
    this.#rollups = new Rollups(this, context.clock);
    this.retention = new Retention(this, this.#proposer, context);
    this.duties = new Duties(this, this.#intake, context);
    this.durableSequence = this.store.lastSequence;
    this.#intake.catchUp();
  }

  get config(): StreamConfig {
    return this.applier.state.config;
  }

  get name(): string {
    return this.config.name;
  }

  get fastBatches(): FastBatches {
    return this.applier.state.fastBatches;
  }

  /**
   * Starts taking messages. Stored consumers must be there by now, or interest in them would be missed. For a
   * stream that is not new, call `tidy` before anything is awaited.
   */
  start(): void {
    this.#subscribe();
    this.#janitor.schedule();
    this.duties.start();
  }

  /** Catches up on what a stop or a crash left undone. `notes` are the batches in its configuration's journal. */
  async tidy(notes: readonly Uint8Array[]): Promise<void> {
    this.duties.restore(notes);
    await this.#rollups.resume(notes);
    await this.#janitor.trimAll().catch((error) => this.complain("remove messages", error));
    this.retention.sweep();
  }

  complain(task: string, error: unknown): void {
    if (this.isClosed) return;
    const { exchange: { account }, warnSparingly } = this.#context;
    warnSparingly(`Stream '${account.name} > ${this.name}' could not ${task}: ${errorMessage(error)}`);
  }

  isWanted(subject: Span): boolean {
    return this.consumers.hasMatch(subject);
  }

  /** Takes a message that was published before the stream was there to hear it. */
  accept(message: Message): void {
    this.#intake.accept(message);
  }

  /** Resolves when all that was published or ordered so far shows in the store. */
  whenApplied(): Promise<void> {
    this.proposeNow();
    return new Promise((resolve, reject) =>
      this.#log.whenApplied((error) => error ? reject(error) : resolve())
    );
  }

  /** Proposes what has been published so far in this turn. With one replica, a read that follows sees it. */
  proposeNow(): void {
    this.#proposer.proposeNow();
  }

  order(order: Order): Promise<OrderResult> {
    const isRemoval = order.kind === "purge" || order.kind === "purgeMatching" || order.kind === "delete";
    return isRemoval && this.duties.keepsBookmarks ? this.#orderOnceNoted(order) : this.#order(order);
  }

  /** Messages are the only record of how far sources and schedules have got, until the notes on them are safe. */
  async #orderOnceNoted(order: Order): Promise<OrderResult> {
    // This order changes nothing. Once it is done, so are the copies and firings before it, and their notes are written.
    await this.#order({ kind: "skip", through: 0 });
    // A full disk must not keep a purge from making room.
    await this.storage.config.sync().catch(() => {});
    return await this.#order(order);
  }

  #order(order: Order): Promise<OrderResult> {
    if (this.isClosed) return Promise.reject(this.#closure());
    const outcome = Promise.withResolvers<OrderResult>();
    this.#orders.set(++this.#lastTicket, outcome);
    this.#proposer.order(order, this.#lastTicket);
    return outcome.promise;
  }

  /** With one replica the new configuration holds on return. The promise is for it to be durable and its limits met. */
  async reconfigure(config: StreamConfig): Promise<void> {
    const old = this.config;
    this.storeDefinition(config);
    const applied = this.order({ kind: "configure", config: toJsonText(STREAM_CONFIG, config) });
    this.proposeNow();
    await Promise.all([applied, this.storage.config.sync()]);
    await (lowersSubjectLimit(old, config) ? this.#janitor.trimAll() : this.#janitor.trimStream());
    if (config.retention !== old.retention) await this.retention.sweep();
    if (this.isClosed) throw this.#closure();
  }

  /** Replaces all that the configuration's journal holds. */
  storeDefinition(config: StreamConfig = this.#definedConfig): void {
    this.storage.config.replace(encodeStreamDefinition({ created: this.createdNanos, config }));
    this.#definedConfig = config;
    this.#rollups.noteAgain();
    this.duties.noteAgain(config);
  }

  async close(): Promise<void> {
    this.#stop("Server Shutdown");
    this.applier.close();
    await this.storage.close();
  }

  /** Ends it, and leaves its stores open for a successor. What was proposed is still answered if it is applied. */
  resign(ending: Ending): void {
    this.#hasResigned = true;
    this.#stop(ending);
  }

  /** After `resign`: nothing more of what was proposed will be answered. */
  abandonProposals(): void {
    if (this.applier.owner === this) this.applier.owner = undefined;
    this.consumers.abandonDeliveries();
    for (const outcome of this.#orders.values()) outcome.reject(new LeadershipLost());
    this.#orders.clear();
  }

  /** After `resign`: writes what its journals hold into those of another storage. */
  copyJournalsTo(storage: StreamStorage): void {
    this.storage = storage;
    this.storeDefinition(this.config);
    this.consumers.copyTo(storage);
  }

  /** Throws, and changes nothing, if its folder stays. */
  destroy(): Promise<void> {
    this.proposeNow();
    const destroyed = this.storage.destroy();
    // It may capture advisories, and has nowhere to put its last ones.
    this.#context.exchange.cancel(this.#subscriptions.splice(0));
    this.consumers.announceDeletion();
    this.duties.releaseOrigins();
    this.#stop("Consumer Deleted");
    this.applier.close();
    return destroyed;
  }

  onUndone(error: Error, releases: readonly number[]): void {
    const { exchange, settings, clock, warnSparingly } = this.#context;
    warnSparingly(`JetStream failed to store on '${exchange.account.name} > ${this.name}': ${error.message}`);
    this.consumers.onUndone();
    this.retention.onUndone(releases);
    if (errorCode(error) !== "ENOSPC" && errorCode(error) !== "EDQUOT") return;
    // A stream that captures the advisory fails to store that too.
    if (clock.monotonicMillis() < this.#quietUntilMillis) return;
    this.#quietUntilMillis = clock.monotonicMillis() + OUT_OF_STORAGE_GAP_MILLIS;
    exchange.announce("ADVISORY.SERVER.OUT_OF_STORAGE", "advisory.v1.server_out_of_space", () => ({
      server: settings.serverName,
      server_id: settings.serverId,
      stream: this.name,
      cluster: "",
    }));
  }

  onApplied(): void {
    this.consumers.onWritten();
    const hasChanged = this.#subscribedConfig !== this.config ||
      this.#servedOrigin !== this.applier.state.servedOrigin;
    if (hasChanged && this.#subscribedConfig !== undefined) this.#subscribe();
    this.#intake.catchUp();
    this.#janitor.schedule();
    this.duties.onApplied();
  }

  onSettled(report: BatchReport): void {
    const { failure, lastSequence, results } = report;
    this.#intake.onSettled(report);
    if (failure === undefined) this.durableSequence = lastSequence;
    this.consumers.wakeMatched(this.durableSequence);
    for (const [ticket, result] of results) {
      const problem = failure === undefined ? result.failure : describeDiskError(failure);
      if (problem === undefined) this.#orders.get(ticket)?.resolve(result);
      else this.#orders.get(ticket)?.reject(new Error(problem));
      this.#orders.delete(ticket);
    }
  }

  onRollupUnfinished(rollup: Rollup): void {
    this.#rollups.finish(rollup);
  }

  /** The way in, if that is one of the subscriptions by which the stream captures its subjects. */
  entranceBy({ owner }: Subscription): Entrance | undefined {
    return owner === this.#intake.accept ? this.#intake : undefined;
  }

  #subscribe(): void {
    const { exchange } = this.#context;
    // The old ones go last, so that other servers see no gap in the interest.
    const old = this.#subscriptions;
    this.#subscribedConfig = this.config;
    this.#subscriptions = this.config.subjects.map((subject) =>
      exchange.capture(subject, this.#intake.accept)
    );
    this.#servedOrigin = this.applier.state.servedOrigin;
    for (const name of this.applier.state.directNames) {
      this.#subscriptions.push(...new DirectGet(this, this.#context, name).subscribe());
    }
    exchange.cancel(old);
  }

  #closure(): Error {
    return this.#hasResigned ? new LeadershipLost() : new Error("stream closed");
  }

  #stop(ending: Ending): void {
    this.#context.exchange.cancel(this.#subscriptions.splice(0));
    this.#subscribedConfig = undefined;
    this.consumers.stopAll(ending);
    this.proposeNow();
    this.isClosed = true;
    this.#janitor.stop();
    this.duties.stop();
    this.retention.stop();
    this.#intake.close();
  }
}
