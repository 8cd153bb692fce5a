import type { Span } from "../../base/span.ts";
import { nanosToMillis } from "../../base/time.ts";
import { Alarm } from "../../runtime/alarm.ts";
import { type BatchLimits, batchLimitsOf } from "../config/limits.ts";
import type { JetStreamContext } from "../context.ts";
import type { FastBatches } from "./fast_batches.ts";
import { asksForFastBatch, FastReply } from "./fast_reply.ts";
import type { LedStream } from "./led_stream.ts";

export interface GatedStream extends LedStream {
  readonly fastBatches: FastBatches;
}

/** Holds a stream's fast batches to the limits of its leader, which other replicas need not share. */
export class FastBatchGate {
  readonly #stream: GatedStream;
  readonly #context: JetStreamContext;
  readonly #limits: BatchLimits;
  readonly #alarm: Alarm;
  readonly #steering = new FastReply();
  /** This stream's share of the server's count: those that are open, and those that are about to be. */
  #counted = 0;

  constructor(stream: GatedStream, context: JetStreamContext) {
    this.#stream = stream;
    this.#context = context;
    this.#limits = batchLimitsOf("fast", context.settings.configLimits);
    this.#alarm = new Alarm(context.clock, () => this.#abandonIdle());
    this.onApplied();
  }

  /** False for a message that would open one batch too many. */
  admits(reply: Span): boolean {
    const steering = this.#steering;
    const opens = asksForFastBatch(reply) && steering.read(reply) && steering.number === 1 &&
      !this.#stream.fastBatches.has(steering.id);
    if (!opens) return true;
    const { maxOpenPerStream, maxOpen } = this.#limits;
    if (this.#counted >= maxOpenPerStream || this.#context.openBatches.fast >= maxOpen) return false;
    this.#count(this.#counted + 1);
    return true;
  }

  onApplied(): void {
    if (this.#stream.isClosed) return;
    this.#count(this.#stream.fastBatches.size);
    if (this.#counted > 0 && !this.#alarm.isSet) this.#alarm.ringWithin(this.#limits.timeoutMillis);
  }

  close(): void {
    this.#alarm.cancel();
    this.#count(0);
  }

  #count(open: number): void {
    this.#context.openBatches.fast += open - this.#counted;
    this.#counted = open;
  }

  #abandonIdle(): void {
    const { timeoutMillis } = this.#limits;
    const idleSinceMillis = nanosToMillis(this.#context.clock.wallNanos()) - timeoutMillis;
    const leftMillis = this.#stream.fastBatches.longestIdleSinceMillis - idleSinceMillis;
    // Looking ten times within the timeout is precise enough, however many batches end.
    if (leftMillis < Infinity) this.#alarm.ringWithin(Math.max(leftMillis, timeoutMillis / 10));
    // If it fails, the alarm rings again.
    if (leftMillis <= 0) this.#stream.order({ kind: "abandonBatches", idleSinceMillis }).catch(() => {});
  }
}
