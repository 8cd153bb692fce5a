/** Upper bounds, from a fast disk's sync to a stall. */
const BOUNDS_MILLIS = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, Infinity];

/** How long something took, each time that it happened. */
export class Histogram {
  count = 0;
  sumMillis = 0;
  /** Each counts the durations up to its bound, those of the lower bounds included. */
  readonly buckets: readonly { readonly boundMillis: number; count: number }[] = BOUNDS_MILLIS.map((
    boundMillis,
  ) => ({ boundMillis, count: 0 }));

  add(millis: number): void {
    this.count++;
    this.sumMillis += millis;
    for (const bucket of this.buckets) if (millis <= bucket.boundMillis) bucket.count++;
  }
}
