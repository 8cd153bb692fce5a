import type { HeapItem } from "../../base/heap.ts";
import type { Definition } from "../definition.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";

/** A delivery's number, and the sequence of its message. */
export interface Position {
  consumer: number;
  stream: number;
}

/** Means that the wait for an ack is the one in the configuration. */
export const CONFIGURED_WAIT = -1;

/** A message that was delivered and is not yet acknowledged. */
export class Pending implements HeapItem {
  readonly sequence: number;
  /** The number of its first delivery. */
  readonly consumerSequence: number;
  deliveries = 1;
  /** The wall time from which the wait counts. */
  sinceMillis: number;
  waitMillis: number = CONFIGURED_WAIT;
  // Its neighbours in the order of sequence.
  previous: Pending | undefined = undefined;
  next: Pending | undefined = undefined;
  // These two belong to the redelivery schedule, and are not part of the stored state.
  dueMillis = 0;
  heapIndex = -1;

  constructor(sequence: number, consumerSequence: number, sinceMillis: number) {
    this.sequence = sequence;
    this.consumerSequence = consumerSequence;
    this.sinceMillis = sinceMillis;
  }
}

/** A consumer as a deterministic state machine: all that must survive a restart, and nothing else. */
export class ConsumerState {
  readonly createdNanos: bigint;
  config: ConsumerConfig;
  readonly delivered: Position = { consumer: 0, stream: 0 };
  /** Everything up to here needs no further ack. */
  readonly ackFloor: Position = { consumer: 0, stream: 0 };
  readonly pending: Map<number, Pending> = new Map();
  oldestPending: Pending | undefined = undefined;
  /** Messages that ran out of deliveries. They stay in the stream, and can still be acknowledged. */
  readonly exhausted: Set<number> = new Set();
  /** How many pulls wait on each reply subject. It is kept only where another leader may have to tell them. */
  waitingPulls: Map<string, number> | undefined = undefined;
  /** How many of the pending messages were delivered more than once. */
  redeliveredCount = 0;
  /** After this sequence, a message that matches the filters and was passed was also delivered. */
  trackedAfter = 0;
  /** Up to this sequence, only the last message of each subject is delivered. */
  lastPerSubjectThrough = 0;
  /** A first sequence that a client named. It holds even if it lies beyond the end of the stream. */
  chosenStart = 0;
  #newestPending: Pending | undefined = undefined;

  constructor({ created, config }: Definition<ConsumerConfig>) {
    this.createdNanos = created;
    this.config = config;
    this.chosenStart = config.opt_start_seq;
  }

  /** Nothing up to here will be delivered for the first time. */
  get passedThrough(): number {
    return Math.max(this.delivered.stream, this.trackedAfter);
  }

  /** Forgets every delivery, and goes on after that sequence. */
  restartAfter(sequence: number): void {
    this.pending.clear();
    this.exhausted.clear();
    this.oldestPending = this.#newestPending = undefined;
    this.delivered.consumer = this.ackFloor.consumer = this.redeliveredCount = 0;
    this.delivered.stream = this.ackFloor.stream = this.trackedAfter = sequence;
  }

  /** Returns the message's entry, unless it needs no ack. */
  deliver(sequence: number, nowMillis: number): Pending | undefined {
    const { delivered } = this;
    delivered.consumer++;
    if (sequence <= delivered.stream) {
      const again = this.postpone(sequence, nowMillis, CONFIGURED_WAIT);
      if (again !== undefined && ++again.deliveries === 2) this.redeliveredCount++;
      return again;
    }
    delivered.stream = sequence;
    if (this.config.ack_policy !== "none") {
      return this.addPending(new Pending(sequence, delivered.consumer, nowMillis));
    }
    this.#raiseFloor();
    return undefined;
  }

  /** Entries must come in the order of their sequences. */
  addPending(entry: Pending): Pending {
    entry.previous = this.#newestPending;
    if (entry.previous === undefined) this.oldestPending = entry;
    else entry.previous.next = entry;
    this.pending.set(entry.sequence, this.#newestPending = entry);
    if (entry.deliveries > 1) this.redeliveredCount++;
    return entry;
  }

  postpone(sequence: number, nowMillis: number, waitMillis: number): Pending | undefined {
    const entry = this.pending.get(sequence);
    if (entry === undefined) return undefined;
    entry.sinceMillis = nowMillis;
    entry.waitMillis = waitMillis;
    return entry;
  }

  /** The message needs no ack any more, for whatever reason. */
  settle(sequence: number): void {
    const entry = this.pending.get(sequence);
    if (entry === undefined) return void this.exhausted.delete(sequence);
    const { previous, next } = entry;
    this.pending.delete(sequence);
    if (entry.deliveries > 1) this.redeliveredCount--;
    if (next === undefined) this.#newestPending = previous;
    else next.previous = previous;
    if (previous !== undefined) {
      previous.next = next;
    } else {
      this.oldestPending = next;
      this.#raiseFloor();
    }
  }

  exhaust(sequence: number): void {
    this.settle(sequence);
    this.exhausted.add(sequence);
  }

  countWaiting(reply: string, change: number): void {
    const pulls = this.waitingPulls ??= new Map();
    const count = (pulls.get(reply) ?? 0) + change;
    if (count > 0) pulls.set(reply, count);
    else pulls.delete(reply);
  }

  /** Moves the position over messages that are gone. */
  skipThrough(sequence: number): void {
    this.delivered.stream = Math.max(this.delivered.stream, sequence);
    if (this.oldestPending === undefined) this.#raiseFloor();
  }

  /** Takes back what lies beyond the end of a stream that lost its latest messages. Returns whether anything did. */
  rewindTo(lastSequence: number): boolean {
    const sequence = Math.max(lastSequence, this.chosenStart - 1);
    if (Math.max(this.passedThrough, this.lastPerSubjectThrough) <= sequence) return false;
    while ((this.#newestPending?.sequence ?? 0) > sequence) this.settle(this.#newestPending!.sequence);
    for (const each of this.exhausted) if (each > sequence) this.exhausted.delete(each);
    this.delivered.stream = Math.min(this.delivered.stream, sequence);
    this.ackFloor.stream = Math.min(this.ackFloor.stream, sequence);
    this.trackedAfter = Math.min(this.trackedAfter, sequence);
    this.lastPerSubjectThrough = Math.min(this.lastPerSubjectThrough, sequence);
    return true;
  }

  awaitsAck(sequence: number): boolean {
    return this.pending.has(sequence) || this.exhausted.has(sequence);
  }

  #raiseFloor(): void {
    const oldest = this.oldestPending;
    this.ackFloor.consumer = oldest === undefined ? this.delivered.consumer : oldest.consumerSequence - 1;
    this.ackFloor.stream = oldest === undefined ? this.delivered.stream : oldest.sequence - 1;
  }
}
