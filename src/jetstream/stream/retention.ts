import type { Span } from "../../base/span.ts";
import { Alarm, nextSlice } from "../../runtime/alarm.ts";
import { StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import type { JetStreamContext } from "../context.ts";
import type { ConsumerSet } from "./consumer_set.ts";
import type { LedStream } from "./led_stream.ts";
import type { Proposer } from "./proposer.ts";
import { purgeBelow } from "./purge.ts";
import { SINGLE_REMOVALS_PER_STEP } from "./removals.ts";

interface RetainingStream extends LedStream {
  readonly consumers: ConsumerSet;
  readonly isProvisional: boolean;
  proposeNow(): void;
  whenApplied(): Promise<void>;
}

const RETRY_MILLIS = 100;

const found = new StoredMessage();

/** Removes the messages that the consumers of an interest or work-queue stream are done with. */
export class Retention {
  readonly #stream: RetainingStream;
  readonly #proposer: Proposer;
  readonly #context: JetStreamContext;
  readonly #retry: Alarm;
  /** Releases that the store could not write. */
  readonly #undone: number[] = [];
  #sweeping: Promise<void> = Promise.resolve();
  #isSweeping = false;
  #needsSweep = false;

  constructor(stream: RetainingStream, proposer: Proposer, context: JetStreamContext) {
    this.#stream = stream;
    this.#proposer = proposer;
    this.#context = context;
    this.#retry = new Alarm(context.clock, () => {
      for (const sequence of this.#undone.splice(0)) proposer.release(sequence);
    });
  }

  /** What an offline consumer still needs is unknown, so nothing is given up for lack of interest. */
  get #keepsEverything(): boolean {
    const { config: { retention }, consumers } = this.#stream;
    return retention === "limits" || (retention === "interest" && consumers.offline.size > 0);
  }

  /** A consumer has finished with the message. */
  release(sequence: number): void {
    const { config: { retention }, consumers, store } = this.#stream;
    if (this.#keepsEverything) return;
    const isLast = retention === "workqueue" || consumers.byName.size === 1 ||
      (store.load(sequence, found) && this.#isSpent(sequence, found.subject));
    if (isLast) this.#proposer.release(sequence);
  }

  /** They are tried again without the publishes that they came with, so that acks can make room on a full disk. */
  onUndone(releases: readonly number[]): void {
    for (const sequence of releases) this.#undone.push(sequence);
    if (releases.length > 0) this.#retry.ringWithin(RETRY_MILLIS);
  }

  stop(): void {
    this.#retry.cancel();
  }

  /** Looks at every message: for when interest has shrunk, or a crash came between an ack and its removal. */
  sweep(): Promise<void> {
    if (this.#keepsEverything) return Promise.resolve();
    this.#needsSweep = true;
    if (!this.#isSweeping) this.#sweeping = this.#sweepUntilClean();
    return this.#sweeping;
  }

  async #sweepUntilClean(): Promise<void> {
    this.#isSweeping = true;
    try {
      while (this.#needsSweep && !this.#stream.isClosed && !this.#keepsEverything) {
        this.#needsSweep = false;
        await this.#sweepOnce();
      }
    } catch (error) {
      this.#stream.complain("remove finished messages", error);
    } finally {
      this.#isSweeping = false;
    }
  }

  async #sweepOnce(): Promise<void> {
    const stream = this.#stream;
    const { consumers, store } = stream;
    const { clock } = this.#context;
    stream.proposeNow();
    // Messages that are on their way were admitted by the interest as it was.
    if (stream.isProvisional) await stream.whenApplied();
    if (stream.isClosed || this.#keepsEverything) return;
    const isInterest = stream.config.retention === "interest";
    if (isInterest && consumers.byName.size === 0) {
      return void await purgeBelow(stream, store.lastSequence + 1, clock);
    }
    const through = isInterest ? store.lastSequence : consumers.highestDelivered();
    for (let from = store.firstSequence, seen = 1; from <= through; seen++) {
      if (!store.loadNext(SubjectFilter.everything, from, found)) return;
      from = found.sequence + 1;
      if (this.#isSpent(found.sequence, found.subject)) this.#proposer.release(found.sequence);
      if (seen % SINGLE_REMOVALS_PER_STEP === 0) await nextSlice(clock);
      if (stream.isClosed || this.#keepsEverything) return;
    }
  }

  /** A work queue keeps what no consumer has taken yet. An interest stream does not. */
  #isSpent(sequence: number, subject: Span): boolean {
    const consumers = this.#stream.consumers.matching(subject);
    return this.#stream.config.retention === "workqueue"
      ? consumers.some((consumer) => consumer.hasFinished(sequence))
      : !consumers.some((consumer) => consumer.needs(sequence));
  }
}
