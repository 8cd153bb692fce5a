import type { LostMessages } from "../message_store.ts";

/** Beyond this, the last range is stretched over further losses. */
const MAX_RANGES = 10_000;

/** What damage has cost a store. */
export class Losses {
  report: LostMessages | undefined;

  /** `ranges` need be in no order, and may be empty. */
  add(ranges: LostMessages["ranges"], bytes: number): void {
    const merged: Array<[number, number]> = [];
    for (const [first, last] of [...this.report?.ranges ?? [], ...ranges].sort((a, b) => a[0] - b[0])) {
      const previous = merged.at(-1);
      if (previous !== undefined && (first <= previous[1] + 1 || merged.length === MAX_RANGES)) {
        previous[1] = Math.max(previous[1], last);
      } else merged.push([first, last]);
    }
    this.report = { ranges: merged, bytes: (this.report?.bytes ?? 0) + bytes };
  }
}

export function describeRanges(ranges: LostMessages["ranges"]): string {
  if (ranges.length === 0) return "no message is lost, but removed ones may be back";
  const count = ranges.reduce((sum, [first, last]) => sum + last - first + 1, 0);
  return `up to ${count} messages are lost, from sequence ${ranges[0][0]} to ${ranges.at(-1)![1]}`;
}
