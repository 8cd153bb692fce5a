// A purge is a series of bounded orders with a pause between them, so its size never stalls other clients.

import { nextSlice } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { StoredMessage } from "../../store/message_store.ts";
import type { SubjectFilter } from "../../subject/filter.ts";
import type { PurgeRequest } from "../wire/stream_requests.ts";
import type { LedStream } from "./led_stream.ts";
import { filterOf } from "./lookup.ts";
import { FRONT_REMOVALS_PER_STEP, SINGLE_REMOVALS_PER_STEP } from "./removals.ts";

/** Resolves to the number of messages removed. Those that are published meanwhile stay. */
export async function purge(
  stream: LedStream,
  { filter, seq, keep }: PurgeRequest,
  clock: Clock,
): Promise<number> {
  const matcher = filterOf(filter);
  const end = stream.store.lastSequence + 1;
  const below = keep > 0
    ? await firstToKeep(stream, matcher, keep, clock)
    : seq > 0
    ? Math.min(seq, end)
    : end;
  return matcher.matchesEverything
    ? purgeBelow(stream, below, clock)
    : purgeMatching(stream, filter, below, clock);
}

export async function purgeBelow(stream: LedStream, below: number, clock: Clock): Promise<number> {
  for (let purged = 0;; await nextSlice(clock)) {
    const { firstSequence, lastSequence } = stream.store;
    // With few survivors the store rebuilds from those, which is quick however many go.
    const leavesFew = lastSequence - below < SINGLE_REMOVALS_PER_STEP;
    const step = leavesFew ? below : Math.min(below, firstSequence + FRONT_REMOVALS_PER_STEP);
    purged += (await stream.order({ kind: "purge", below: step })).count;
    if (step === below) return purged;
  }
}

export async function purgeMatching(
  stream: LedStream,
  filter: string,
  below: number,
  clock: Clock,
  kind: "purgeMatching" | "rollUp" = "purgeMatching",
): Promise<number> {
  for (let purged = 0, from = 1;; await nextSlice(clock)) {
    const { count, next } = await stream.order({ kind, filter, from, below });
    purged += count;
    from = next!;
    if (from >= below) return purged;
  }
}

/** The sequence of the oldest of the last `keep` matches, or 0 if there are no more than that. */
async function firstToKeep(
  stream: LedStream,
  filter: SubjectFilter,
  keep: number,
  clock: Clock,
): Promise<number> {
  const { store } = stream;
  if (keep >= store.messages) return 0;
  const hasNoGaps = store.lastSequence - store.firstSequence + 1 === store.messages;
  if (filter.matchesEverything && hasNoGaps) return store.lastSequence - keep + 1;
  const found = new StoredMessage();
  found.sequence = store.lastSequence + 1;
  for (let kept = 1; kept <= keep; kept++) {
    if (stream.isClosed || !store.loadPrevious(filter, found.sequence - 1, found)) return 0;
    if (kept % SINGLE_REMOVALS_PER_STEP === 0) await nextSlice(clock);
  }
  return found.sequence;
}
