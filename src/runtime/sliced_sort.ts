import { nextSlice } from "./alarm.ts";
import type { Clock } from "./clock.ts";

const RUN_LENGTH = 8192;
const MERGES_PER_SLICE = 65_536;

/** A merge sort into rising order that lets clients be served meanwhile. It may reuse `items`. */
export async function sortInSlices<Item extends string | number>(
  items: Item[],
  clock: Clock,
): Promise<Item[]> {
  for (let start = 0; start < items.length; start += RUN_LENGTH) {
    if (start > 0) await nextSlice(clock);
    const run = items.slice(start, start + RUN_LENGTH).sort((a, b) => a < b ? -1 : a > b ? 1 : 0);
    run.forEach((item, index) => items[start + index] = item);
  }
  let merged = items.length > RUN_LENGTH ? items.slice() : items;
  for (let width = RUN_LENGTH; width < items.length; width *= 2) {
    for (let start = 0; start < items.length; start += 2 * width) {
      const middle = Math.min(start + width, items.length);
      const end = Math.min(middle + width, items.length);
      for (let left = start, right = middle, at = start; at < end; at++) {
        const takesLeft = right === end || (left < middle && items[left] <= items[right]);
        merged[at] = items[takesLeft ? left++ : right++];
        if (at % MERGES_PER_SLICE === 0) await nextSlice(clock);
      }
    }
    [items, merged] = [merged, items];
  }
  return items;
}
