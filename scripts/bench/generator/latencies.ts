/** Each bucket is 1% wider than the one before, from 1 µs to over an hour. */
const GROWTH = 1.01;
const BUCKETS = 2300;

/** A histogram, so that its memory does not depend on the number of messages. */
export class Latencies {
  readonly #counts = new Float64Array(BUCKETS);
  #total = 0;

  record(millis: number, messages: number): void {
    const bucket = Math.round(Math.log(Math.max(1, millis * 1000)) / Math.log(GROWTH));
    this.#counts[Math.min(bucket, BUCKETS - 1)] += messages;
    this.#total += messages;
  }

  get count(): number {
    return this.#total;
  }

  percentileMicros(percent: number): number {
    if (this.#total === 0) return NaN;
    let seen = 0;
    return GROWTH ** this.#counts.findIndex((count) => (seen += count) >= this.#total * percent / 100);
  }
}
