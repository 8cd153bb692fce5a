import type { Outbox } from "../core/outbox.ts";
import type { Clock, Timer } from "../runtime/clock.ts";

const STEPS_PER_SLICE = 4096;
const MAX_BYTES_PER_SLICE = 256 * 1024;

/** Work that sends on a link, and yields wherever it may be interrupted. */
export type SendingJob = Iterator<void, void>;

/**
 * Runs a link's long jobs, such as telling the peer of a million subscriptions, in order and in slices. A slice
 * waits until the last has been written, so a job neither stalls the server nor overfills the link.
 */
export class PacedOutput {
  readonly #outbox: Outbox;
  readonly #clock: Clock;
  readonly #sliceBytes: number;
  readonly #onFault: (error: unknown) => void;
  #jobs: SendingJob[] = [];
  #writtenAfterSlice = 0;
  #timer: Timer | undefined;

  constructor(outbox: Outbox, clock: Clock, backlogBytes: number, onFault: (error: unknown) => void) {
    this.#outbox = outbox;
    this.#clock = clock;
    this.#sliceBytes = Math.min(MAX_BYTES_PER_SLICE, backlogBytes / 4);
    this.#onFault = onFault;
  }

  /** The first slice runs at once, which for all but large jobs is the whole. */
  run(job: SendingJob): void {
    if (this.#jobs.push(job) === 1) this.#runSlice();
  }

  onWritten(): void {
    if (this.#jobs.length > 0) this.#timer ??= this.#clock.soon(() => this.#resume());
  }

  stop(): void {
    this.#jobs = [];
    this.#timer?.cancel();
  }

  #resume(): void {
    this.#timer = undefined;
    if (this.#outbox.isBlocked && this.#outbox.writtenBytes < this.#writtenAfterSlice) return;
    try {
      this.#runSlice();
    } catch (error) {
      this.#onFault(error);
    }
  }

  #runSlice(): void {
    const queuedBytes = () => this.#outbox.writtenBytes + this.#outbox.pendingBytes;
    const endBytes = queuedBytes() + this.#sliceBytes;
    for (let step = 0; step < STEPS_PER_SLICE && this.#jobs.length > 0 && queuedBytes() < endBytes; step++) {
      if (this.#jobs[0].next().done) this.#jobs.shift();
    }
    this.#writtenAfterSlice = queuedBytes();
    this.onWritten();
  }
}
