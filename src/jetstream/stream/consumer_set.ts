import { FastRandom } from "../../base/fast_random.ts";
import type { Span } from "../../base/span.ts";
import { type Journal, type JournalContents, noJournal } from "../../store/journal.ts";
import { StoredMessage, type Subject } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { covers } from "../../subject/syntax.ts";
import { feedsStream, filtersOf } from "../config/consumer_settings.ts";
import { Consumer } from "../consumer/consumer.ts";
import { encodeSnapshot, restoreState } from "../consumer/ledger_format.ts";
import type { MessageSource } from "../consumer/message_source.ts";
import type { Ending } from "../consumer/outlet.ts";
import { startingState } from "../consumer/starting_state.ts";
import type { ConsumerState } from "../consumer/state.ts";
import type { JetStreamContext } from "../context.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import type { StreamObserver } from "./appender.ts";
import { FilterIndex } from "./filter_index.ts";
import { goesOnAfterTail } from "./lookup.ts";
import type { StreamStorage } from "./storage.ts";

interface ConsumedStream extends MessageSource {
  readonly storage: StreamStorage;
  complain(task: string, error: unknown): void;
}

/** A stored consumer that could not be opened. */
interface OfflineConsumer {
  readonly reason: string;
  /** Deletes its file within the call. The promise is for that to be durable. */
  discard(): Promise<void>;
}

/** A stream's consumers. It tells each of the changes that concern it, and no others. */
export class ConsumerSet implements StreamObserver {
  readonly byName: Map<string, Consumer> = new Map();
  /** Their files are left as they are, until a client deletes them. */
  readonly offline: Map<string, OfflineConsumer> = new Map();
  readonly #stream: ConsumedStream;
  readonly #context: JetStreamContext;
  readonly #index: FilterIndex<Consumer>;
  /** Those for whom a message is stored but not yet durable. */
  readonly #matched = new Set<Consumer>();
  /** Those who may await acks for messages that only their earlier filters match. */
  readonly #refiltered = new Set<Consumer>();
  /** Acks that are to be given up once the removals are written: the store may yet take those back. */
  readonly #orphans: (() => void)[] = [];
  #directCount = 0;
  #feederCount = 0;

  constructor(stream: ConsumedStream, context: JetStreamContext) {
    this.#stream = stream;
    this.#context = context;
    this.#index = new FilterIndex(new FastRandom(context.random).below(0x7fffffff));
  }

  /** The direct consumers, which mirrors and sources make for themselves, are neither counted nor listed. */
  get size(): number {
    return this.byName.size - this.#directCount;
  }

  /** How many count against `max_consumers`: not those of mirrors and sources, even if they are durable. */
  get limitedCount(): number {
    return this.byName.size - this.#feederCount;
  }

  get listedNames(): string[] {
    return [...this.byName.values()].filter(({ config }) => !config.direct).map(({ name }) => name);
  }

  /** The consumer exists on return. It must then be prepared and started. */
  create(name: string, config: ConsumerConfig): Consumer {
    this.#stream.proposeNow();
    const state = startingState({ created: this.#context.clock.wallNanos(), config }, this.#stream.store);
    // Another leader must know of it, even if the disk need not.
    const journal = config.direct || (config.mem_storage && !this.#stream.isProvisional)
      ? noJournal
      : this.#stream.storage.createConsumer(name, encodeSnapshot(state));
    const consumer = this.#add(name, state, journal);
    this.offline.delete(name);
    consumer.announce("CREATED", "consumer_action", { action: "create" });
    return consumer;
  }

  /** The consumer must then be prepared and started. */
  async restore(name: string, stored: JournalContents, journal: Journal): Promise<Consumer> {
    const { store } = this.#stream;
    const state = restoreState(stored);
    // The two are written apart, so a crash can leave the consumer knowing of messages that the stream lacks.
    if (state.rewindTo(store.lastSequence)) {
      // Were this lost in turn, the consumer would skip the messages that take those sequences next.
      journal.replace(encodeSnapshot(state));
      await journal.sync();
    }
    return this.resume(name, state, journal);
  }

  /** The same, for a state that is known not to be ahead of the stream. */
  resume(name: string, state: ConsumerState, journal: Journal): Consumer {
    const { store } = this.#stream;
    const consumer = this.#add(name, state, journal);
    for (const sequence of [...state.pending.keys(), ...state.exhausted]) {
      if (!store.has(sequence)) consumer.acks.settle(sequence);
      else if (sequence <= state.trackedAfter) this.#refiltered.add(consumer);
    }
    return consumer;
  }

  reconfigure(consumer: Consumer, config: ConsumerConfig): void {
    const [before, after] = [consumer.config, config].map((each) => filtersOf(each).toSorted().join(" "));
    const hasNewFilters = before !== after;
    consumer.reconfigure(config, hasNewFilters);
    if (!hasNewFilters) return;
    this.#watch(consumer);
    this.#refiltered.add(consumer);
    this.#sweepInterest();
  }

  /** It is gone on return. The promise is for that to be durable. */
  delete(consumer: Consumer): Promise<void> {
    const destroyed = consumer.destroy();
    this.#remove(consumer);
    this.#sweepInterest();
    return destroyed;
  }

  /** The same, for one that is offline. */
  deleteOffline(name: string): Promise<void> {
    const discarded = this.offline.get(name)!.discard();
    this.offline.delete(name);
    this.#sweepInterest();
    return discarded;
  }

  /** For a stored consumer that could not be restored or prepared. */
  setAside(name: string, offline: OfflineConsumer): void {
    const halfOpen = this.byName.get(name);
    halfOpen?.stop("Server Shutdown");
    if (halfOpen !== undefined) this.#remove(halfOpen);
    this.offline.set(name, offline);
  }

  hasMatch(subject: Span): boolean {
    return this.#index.match(subject) !== undefined || this.offline.size > 0;
  }

  matching(subject: Span): Consumer[] {
    return [...this.#index.match(subject) ?? []];
  }

  highestDelivered(): number {
    let highest = 0;
    for (const { state } of this.byName.values()) highest = Math.max(highest, state.delivered.stream);
    return highest;
  }

  onStored(sequence: number, subject: Span): void {
    const consumers = this.#index.match(subject);
    if (consumers === undefined) return;
    for (const consumer of consumers) {
      if (consumer.cursor.latestMatch <= this.#stream.durableSequence) this.#matched.add(consumer);
      consumer.cursor.onStored(sequence);
    }
  }

  onRemoved(sequence: number, subject: Subject): void {
    if (this.#refiltered.size > 0) this.#checkRefiltered(sequence);
    const consumers = this.#index.match(subject);
    if (consumers === undefined) return;
    for (const consumer of consumers) {
      consumer.cursor.onRemoved(sequence);
      if (consumer.state.awaitsAck(sequence)) this.#noteOrphan(consumer, sequence);
    }
  }

  onRemovedBelow(sequence: number, isPurge: boolean): void {
    for (const { cursor } of this.byName.values()) cursor.onRemovedBelow(sequence);
    this.#orphans.push(() => this.byName.forEach((consumer) => consumer.onRemovedBelow(sequence, isPurge)));
  }

  /** The changes that were reported so far stand. */
  onWritten(): void {
    if (this.#orphans.length > 0) { for (const giveUp of this.#orphans.splice(0)) giveUp(); }
  }

  /** The store has taken back the changes that were reported since `onWritten`. */
  onUndone(): void {
    this.#orphans.length = 0;
    for (const consumer of this.byName.values()) consumer.cursor.onUndone();
  }

  /** After a purge, moves the consumers up to what is left for them. */
  skipPurged(pattern: string): void {
    if (goesOnAfterTail(pattern)) return;
    const { store, durableSequence } = this.#stream;
    const survivor = new StoredMessage();
    const hasSurvivor = store.loadNext(new SubjectFilter([pattern]), store.firstSequence, survivor);
    const through = Math.min(hasSurvivor ? survivor.sequence - 1 : store.lastSequence, durableSequence);
    for (const consumer of this.byName.values()) {
      const filters = filtersOf(consumer.config);
      const isCovered = filters.length > 0 && filters.every((filter) => covers(pattern, filter));
      consumer.skipThrough(isCovered ? through : Math.min(store.firstSequence - 1, durableSequence));
    }
  }

  wakeMatched(durableSequence: number): void {
    for (const consumer of this.#matched) {
      consumer.wake();
      if (consumer.cursor.latestMatch <= durableSequence) this.#matched.delete(consumer);
    }
  }

  /** For when the stream is deleted with them. */
  announceDeletion(): void {
    for (const consumer of this.byName.values()) consumer.abandon();
  }

  stopAll(ending: Ending): void {
    for (const consumer of this.byName.values()) consumer.stop(ending);
  }

  /** What still waits for a commit will not be sent. */
  abandonDeliveries(): void {
    for (const consumer of this.byName.values()) consumer.abandonDeliveries();
  }

  copyTo(storage: StreamStorage): void {
    for (const { name, config, state } of this.byName.values()) {
      if (!config.direct) storage.createConsumer(name, encodeSnapshot(state));
    }
  }

  #add(name: string, state: ConsumerState, journal: Journal): Consumer {
    const onInactive = () => void this.#deleteInactive(consumer);
    const consumer: Consumer = new Consumer(name, state, journal, this.#stream, this.#context, onInactive);
    this.byName.set(name, consumer);
    this.#count(state.config, 1);
    this.#watch(consumer);
    return consumer;
  }

  #remove(consumer: Consumer): void {
    if (this.byName.delete(consumer.name)) this.#count(consumer.config, -1);
    this.#index.delete(consumer);
    this.#matched.delete(consumer);
    this.#refiltered.delete(consumer);
  }

  #count(config: ConsumerConfig, change: 1 | -1): void {
    if (config.direct) this.#directCount += change;
    if (feedsStream(config)) this.#feederCount += change;
  }

  async #deleteInactive(consumer: Consumer): Promise<void> {
    try {
      await this.delete(consumer);
    } catch (error) {
      this.#stream.complain(`delete the inactive consumer '${consumer.name}'`, error);
      // If it is still there, its threshold begins again.
      consumer.start();
    }
  }

  #watch(consumer: Consumer): void {
    const { store: { lastSequence }, durableSequence } = this.#stream;
    this.#index.set(consumer, filtersOf(consumer.config));
    if (lastSequence <= durableSequence) return;
    // Any of the messages that are waiting for the disk may match.
    consumer.cursor.latestMatch = lastSequence;
    this.#matched.add(consumer);
  }

  #checkRefiltered(sequence: number): void {
    for (const consumer of this.#refiltered) {
      const { state } = consumer;
      if (state.awaitsAck(sequence)) this.#noteOrphan(consumer, sequence);
      else if (state.ackFloor.stream >= state.trackedAfter || state.pending.size === 0) {
        if (state.exhausted.size === 0) this.#refiltered.delete(consumer);
      }
    }
  }

  #noteOrphan(consumer: Consumer, sequence: number): void {
    this.#orphans.push(() => consumer.onRemoved(sequence));
  }

  #sweepInterest(): void {
    if (this.#stream.config.retention === "interest") this.#stream.retention.sweep();
  }
}
