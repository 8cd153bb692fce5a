import type { Span } from "../../base/span.ts";
import type { Message } from "../../protocol/message.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { ApiError, errors } from "../errors.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { checkInstructions, checkRollup, checkRoom, checkSize, checkVerdict } from "./admission.ts";
import { amended, type LatestOn } from "./amendment.ts";
import { admitAtomicBatch } from "./atomic_admission.ts";
import { type Publish, Verdict } from "./commands.ts";
import { valueOf } from "./counters.ts";
import { type Directives, NO_DIRECTIVES, readDirectives } from "./directives.ts";
import type { Stored } from "./fast_batches.ts";
import type { RecentIds } from "./recent_ids.ts";
import type { RemovalObserver, Removals } from "./removals.ts";
import { LAST_FIRING } from "./schedules.ts";

export interface StreamObserver extends RemovalObserver {
  onStored(sequence: number, subject: Span): void;
}

export interface AppendOutcomes {
  /** For the log: the command went ahead all the same. */
  onFault(error: unknown): void;
  /** A rollup left older messages on its subject, because there were too many for one step. */
  onRollupUnfinished(subject: string, below: number): void;
  /** Only for a stream that has `republish`. */
  onRepublish(message: Message, sequence: number, timeNanos: bigint, previousOnSubject: number): void;
}

interface AppendedStream {
  readonly config: StreamConfig;
  readonly store: MessageStore;
  readonly ids: RecentIds;
}

const found = new StoredMessage();

/** The part of the state machine by which every message enters, whoever it comes from. */
export class Appender {
  /** That of the last increment that was published. */
  counterValue = "";
  readonly #stream: AppendedStream;
  readonly #store: MessageStore;
  readonly #removals: Removals;
  readonly #observer: StreamObserver;
  readonly #outcomes: AppendOutcomes;
  #batchNanos = 0n;
  /** The time of the next message. Times rise strictly, whatever the leaders' clocks do. */
  #messageNanos = 0n;

  constructor(
    stream: AppendedStream,
    removals: Removals,
    observer: StreamObserver,
    outcomes: AppendOutcomes,
  ) {
    this.#stream = stream;
    this.#store = stream.store;
    this.#removals = removals;
    this.#observer = observer;
    this.#outcomes = outcomes;
  }

  setTime(batchNanos: bigint): void {
    const latest = this.#store.lastTimeNanos ?? 0n;
    this.#batchNanos = batchNanos;
    this.#messageNanos = batchNanos > latest ? batchNanos : latest + 1n;
  }

  publish(message: Message, verdict: Verdict): Stored {
    const { config } = this.#stream;
    if (config.sealed) return errors.streamSealed();
    const directives = directivesOf(message);
    if (directives === NO_DIRECTIVES && !config.allow_msg_counter) {
      return this.#offer(message, verdict, directives);
    }
    const outcome = this.#checkDirectives({ message, verdict }, directives) ??
      amended(message, directives, false, config, this.#latestOn);
    if (typeof outcome === "number" || outcome instanceof ApiError) return outcome;
    if (config.allow_msg_counter) this.counterValue = `${valueOf(outcome.payload)}`;
    return this.#offer(outcome, verdict, directives);
  }

  publishAtomically(publishes: readonly Publish[]): ApiError | undefined {
    const { config, ids } = this.#stream;
    if (config.sealed) return errors.streamSealed();
    const isKnownId = (id: string) => this.#originalOf(id) > 0;
    const admitted = admitAtomicBatch(publishes, config, this.#store, isKnownId, this.#latestOn);
    if (admitted instanceof ApiError) return admitted;
    if (admitted.some(({ directives }) => directives["Nats-Msg-Id"] !== undefined)) ids.demandRoom();
    for (const { message, verdict, directives } of admitted) this.#append(message, verdict, directives);
    return undefined;
  }

  /** For a message that the stream makes itself. */
  addOwn(message: Message, verdict: Verdict): ApiError | undefined {
    if (this.#stream.config.sealed) return errors.streamSealed();
    const directives = directivesOf(message);
    const outcome = amended(message, directives, true, this.#stream.config, this.#latestOn);
    return outcome instanceof ApiError ? outcome : refusalIn(this.#offer(outcome, verdict, directives));
  }

  /** A source's message has met its conditions where it was published. One with a known ID is passed over. */
  source(message: Message, verdict: Verdict): ApiError | undefined {
    const { config } = this.#stream;
    if (config.sealed) return errors.streamSealed();
    const directives = this.#directivesOfCopy(message);
    const id = directives["Nats-Msg-Id"];
    if (id !== undefined && this.#originalOf(id) > 0) return undefined;
    const outcome = amended(message, directives, true, config, this.#latestOn);
    return outcome instanceof ApiError ? outcome : refusalIn(this.#offer(outcome, verdict, directives));
  }

  /** A mirror's message keeps its sequence and its time. One that the mirror is past is passed over. */
  mirror(message: Message, verdict: Verdict, sequence: number, timeNanos: bigint): ApiError | undefined {
    const store = this.#store;
    if (sequence <= store.lastSequence) return undefined;
    if (this.#stream.config.sealed) return errors.streamSealed();
    store.skipTo(sequence - 1, undefined);
    // The origin's clock may have gone back, which a store cannot follow.
    const latest = store.lastTimeNanos ?? timeNanos;
    this.#messageNanos = timeNanos > latest ? timeNanos : latest;
    return refusalIn(this.#offer(message, verdict, this.#directivesOfCopy(message)));
  }

  readonly #latestOn: LatestOn = (subject) => this.#store.loadLast(subject, found) ? found : undefined;

  /** Undefined if they let the message in. */
  #checkDirectives(publish: Publish, directives: Directives): Stored | undefined {
    const { config, ids } = this.#stream;
    if (directives["Nats-Batch-Id"] !== undefined && !config.allow_atomic) {
      return checkSize(publish.message, config) ?? errors.atomicPublishDisabled();
    }
    const refusal = checkInstructions(publish, directives, config, this.#store, this.#latestOn);
    if (refusal !== undefined) return refusal;
    const id = directives["Nats-Msg-Id"];
    const original = id === undefined ? 0 : this.#originalOf(id);
    if (original > 0) return -original;
    const expectedId = directives["Nats-Expected-Last-Msg-Id"];
    if (expectedId !== undefined && expectedId !== ids.last) return errors.wrongLastMessageId(ids.last);
    const rollup = directives["Nats-Rollup"];
    return rollup === undefined ? undefined : checkRollup(rollup.toLowerCase(), config);
  }

  /** Without a duplicate window, which a stream that copies has only on request, IDs are not worth keeping. */
  #directivesOfCopy(message: Message): Directives {
    const directives = directivesOf(message);
    const hasIdleId = directives["Nats-Msg-Id"] !== undefined && this.#stream.config.duplicate_window === 0n;
    if (hasIdleId) delete directives["Nats-Msg-Id"];
    return directives;
  }

  #originalOf(id: string): number {
    const { config: { duplicate_window }, ids } = this.#stream;
    return duplicate_window === 0n ? 0 : ids.find(id, this.#batchNanos - duplicate_window);
  }

  #offer(message: Message, verdict: Verdict, directives: Directives): Stored {
    const { config, ids } = this.#stream;
    const refusesAtLimits = config.discard === "new" && verdict === Verdict.store;
    const refusal = checkSize(message, config) ?? checkVerdict(verdict, this.#store.lastSequence) ??
      (refusesAtLimits
        ? checkRoom(message, directives["Nats-Rollup"] !== undefined, config, this.#store)
        : undefined);
    if (refusal !== undefined) return refusal;
    if (directives["Nats-Msg-Id"] !== undefined) ids.demandRoom();
    return this.#append(message, verdict, directives);
  }

  /** Returns the message's sequence. */
  #append(message: Message, verdict: Verdict, directives: Directives): number {
    const { subject, header, payload } = message;
    const { config, ids } = this.#stream;
    const store = this.#store;
    const sequence = store.lastSequence + 1;
    const timeNanos = this.#messageNanos++;
    if (verdict === Verdict.unwanted) {
      store.skipTo(sequence, timeNanos);
    } else {
      const previous = config.republish && (store.totalsOf(subject)?.lastSequence ?? 0);
      store.append(subject, header, payload, timeNanos);
      this.#observer.onStored(sequence, subject);
      if (previous !== undefined) this.#outcomes.onRepublish(message, sequence, timeNanos, previous);
    }
    try {
      const id = directives["Nats-Msg-Id"];
      if (id !== undefined) ids.add(id, sequence, timeNanos);
      this.#displace(subject, sequence, directives, verdict === Verdict.store);
    } catch (error) {
      // The message is in, so a file that cannot be read for what it displaces must not make it a refusal.
      this.#outcomes.onFault(error);
    }
    return sequence;
  }

  #displace(subject: Span, sequence: number, directives: Directives, isStored: boolean): void {
    const { config } = this.#stream;
    // Each message may displace others, so a stream at its limits never runs out of budget.
    this.#removals.budget = Math.max(this.#removals.budget, 0) + 2;
    if (directives !== NO_DIRECTIVES && config.allow_rollup_hdrs) {
      const { "Nats-Rollup": rollup, "Nats-Scheduler": scheduler, "Nats-Schedule-Next": next } = directives;
      const scope = rollup?.toLowerCase();
      if (scope === "all") this.#removals.below(sequence, true);
      if (scope === "sub") this.#rollUp(subject, sequence, isStored ? 1 : 0);
      if (scheduler !== undefined && next === LAST_FIRING) this.#rollUp(scheduler, sequence, 0);
    }
    if (config.max_msgs_per_subject > 0) {
      this.#removals.beyondSubjectLimit(subject, config.max_msgs_per_subject);
    }
    this.#removals.beyondStreamLimits(config);
  }

  #rollUp(subject: Span | string, sequence: number, kept: number): void {
    if (!this.#removals.beyondSubjectLimit(subject, kept)) {
      this.#outcomes.onRollupUnfinished(`${subject}`, sequence);
    }
  }
}

function directivesOf({ header }: Message): Directives {
  return header.length > 0 ? readDirectives(header) : NO_DIRECTIVES;
}

function refusalIn(stored: Stored): ApiError | undefined {
  return typeof stored === "number" ? undefined : stored;
}
