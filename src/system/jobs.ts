import type { Clock } from "../runtime/clock.ts";

/** Work that yields wherever it may be interrupted. */
export type Job<Result> = Generator<void, Result, void>;

const SLICE_MILLIS = 4;
/** Ends a slice where the clock stands still while code runs, as it does on Cloudflare. */
export const MAX_STEPS_PER_SLICE = 4096;

interface Task {
  readonly job: Job<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/**
 * Runs jobs in slices, so that no number of them holds up messaging. Each gets one slice soon after it arrives.
 * Those that need more are finished one at a time, so only one large result is being built at once.
 */
export class JobQueue {
  readonly #clock: Clock;
  readonly #fresh = new Set<Task>();
  readonly #long = new Set<Task>();
  #isScheduled = false;
  #deadlineMillis = 0;
  #stepsLeft = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get waiting(): number {
    return this.#fresh.size;
  }

  get underWay(): number {
    return this.#long.size;
  }

  run<Result>(job: Job<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#fresh.add({ job, resolve, reject });
      this.#schedule();
    });
  }

  #schedule(): void {
    if (this.#isScheduled || this.#fresh.size + this.#long.size === 0) return;
    this.#isScheduled = true;
    this.#clock.soon(() => {
      this.#work(this.#long);
      this.#work(this.#fresh);
      this.#isScheduled = false;
      this.#schedule();
    });
  }

  #work(tasks: Set<Task>): void {
    this.#deadlineMillis = this.#clock.monotonicMillis() + SLICE_MILLIS;
    this.#stepsLeft = MAX_STEPS_PER_SLICE;
    for (const task of tasks) {
      this.#fresh.delete(task);
      if (this.#advance(task)) this.#long.delete(task);
      else this.#long.add(task);
      if (!this.#mayGoOn()) return;
    }
  }

  #mayGoOn(): boolean {
    return --this.#stepsLeft > 0 && this.#clock.monotonicMillis() < this.#deadlineMillis;
  }

  #advance({ job, resolve, reject }: Task): boolean {
    try {
      let step = job.next();
      while (!step.done && this.#mayGoOn()) step = job.next();
      if (step.done) resolve(step.value);
      return step.done === true;
    } catch (error) {
      reject(error);
      return true;
    }
  }
}

const MERGES_PER_STEP = 1024;

/** A stable sort into rising order. Each key is read once, so the items may change meanwhile. */
export function* sortBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => number | string): Job<Item[]> {
  let entries = [];
  for (const item of items) if (entries.push({ item, key: keyOf(item) }) % MERGES_PER_STEP === 0) yield;
  let merged = entries.slice();
  const { length } = entries;
  for (let width = 1; width < length; width *= 2) {
    for (let start = 0; start < length; start += 2 * width) {
      const middle = Math.min(start + width, length);
      const end = Math.min(middle + width, length);
      for (let left = start, right = middle, at = start; at < end; at++) {
        const takesLeft = right === end || (left < middle && entries[left].key <= entries[right].key);
        merged[at] = entries[takesLeft ? left++ : right++];
        if (at % MERGES_PER_STEP === 0) yield;
      }
    }
    [entries, merged] = [merged, entries];
  }
  return entries.map(({ item }) => item);
}
