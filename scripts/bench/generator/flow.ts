import type { Connection } from "./connection.ts";
import { Latencies } from "./latencies.ts";

export interface FlowPlan {
  readonly count: number;
  /** The most messages that may be sent but not complete. */
  readonly window: number;
  /** Those on which something can complete, or sending can become possible again. */
  readonly connections: readonly Connection[];
  /** Sends up to `room` messages numbered from `first`, and returns how many. With 0 it is asked again later. */
  send(first: number, room: number): number;
  /** Called after every read: how many messages have gone all the way. */
  completed(): number;
  /** Hears of each run of messages that were sent together and completed together. */
  onComplete?(sentAtMillis: number, nowMillis: number, messages: number): void;
}

/** Keeps a window of messages in flight until all are complete. It reads the clock per batch, not per message. */
export class Flow {
  readonly latencies = new Latencies();
  completed = 0;
  readonly #plan: FlowPlan;
  readonly #finished = Promise.withResolvers<void>();
  // A ring of the batches in flight. Each has at least one message, so the window bounds them.
  readonly #batchEnds: Float64Array;
  readonly #batchSentAtMillis: Float64Array;
  #oldestBatch = 0;
  #nextBatch = 0;
  #sent = 0;

  constructor(plan: FlowPlan) {
    this.#plan = plan;
    this.#batchEnds = new Float64Array(plan.window);
    this.#batchSentAtMillis = new Float64Array(plan.window);
  }

  run(): Promise<void> {
    for (const connection of this.#plan.connections) connection.onTurn = () => this.#turn();
    this.#turn();
    return this.#finished.promise;
  }

  #turn(): void {
    const { count, window } = this.#plan;
    this.#completeUpTo(this.#plan.completed());
    if (this.completed === count) return this.#finished.resolve();
    for (let room; (room = Math.min(count, this.completed + window) - this.#sent) > 0;) {
      const sentAtMillis = performance.now();
      const batch = this.#plan.send(this.#sent, room);
      if (batch === 0) return;
      this.#batchEnds[this.#nextBatch] = this.#sent += batch;
      this.#batchSentAtMillis[this.#nextBatch] = sentAtMillis;
      this.#nextBatch = (this.#nextBatch + 1) % window;
    }
  }

  #completeUpTo(completed: number): void {
    if (completed === this.completed) return;
    if (completed > this.#sent) throw new Error(`${completed} messages arrived, but ${this.#sent} were sent`);
    const nowMillis = performance.now();
    while (this.completed < completed) {
      const batchEnd = this.#batchEnds[this.#oldestBatch];
      const upTo = Math.min(batchEnd, completed);
      const sentAtMillis = this.#batchSentAtMillis[this.#oldestBatch];
      this.latencies.record(nowMillis - sentAtMillis, upTo - this.completed);
      this.#plan.onComplete?.(sentAtMillis, nowMillis, upTo - this.completed);
      this.completed = upTo;
      if (upTo === batchEnd) this.#oldestBatch = (this.#oldestBatch + 1) % this.#plan.window;
    }
  }
}
