import { formatTime } from "../../base/time.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { sortInSlices } from "../../runtime/sliced_sort.ts";
import type { MessageStore } from "../../store/message_store.ts";
import { reportStreamConfig } from "../config/api_level.ts";
import { ZERO_TIME_NANOS } from "../wire/timestamp.ts";
import { filterOf } from "./lookup.ts";
import type { Stream } from "./stream.ts";

export const SUBJECTS_PER_PAGE = 100_000;
/** The lists of deleted and lost sequences end here. The counts beside them are exact. */
const MAX_LISTED_SEQUENCES = 1_000_000;
const SUBJECTS_PER_SLICE = 10_000;

export interface StateDetails {
  readonly subjects?: ReadonlyMap<string, number>;
  readonly listsDeleted?: boolean;
}

export function streamInfo(
  stream: Stream,
  clock: Clock,
  details: StateDetails = {},
): Record<string, unknown> {
  // A store cannot tell a first sequence of 1 from none.
  const isUnused = stream.store.lastSequence === 0;
  return {
    config: reportStreamConfig(stream.config),
    created: formatTime(stream.createdNanos),
    state: { ...streamState(stream, details), ...isUnused && { first_seq: stream.config.first_seq } },
    ...stream.duties.reportOrigins(),
    ts: formatTime(clock.wallNanos()),
  };
}

export function streamState(
  { store, consumers }: { readonly store: MessageStore; readonly consumers: { readonly size: number } },
  { subjects, listsDeleted }: StateDetails = {},
): object {
  const { messages, firstSequence, lastSequence, lost } = store;
  const deletedCount = messages === 0 ? 0 : lastSequence - firstSequence + 1 - messages;
  return {
    messages,
    bytes: store.bytes,
    first_seq: firstSequence,
    first_ts: formatTime(store.firstTimeNanos ?? ZERO_TIME_NANOS),
    last_seq: lastSequence,
    last_ts: formatTime(store.lastTimeNanos ?? ZERO_TIME_NANOS),
    num_subjects: store.subjectCount || undefined,
    subjects: subjects?.size ? subjects : undefined,
    num_deleted: deletedCount || undefined,
    deleted: listsDeleted && deletedCount > 0 ? listSequences(store.gaps()) : undefined,
    lost: lost && { msgs: listSequences(lost.ranges), bytes: lost.bytes },
    consumer_count: consumers.size,
  };
}

/** One page of the matching subjects with their message counts, and how many there are in all. */
export async function subjectsPage(
  stream: { readonly store: MessageStore; readonly isClosed: boolean },
  pattern: string,
  offset: number,
  clock: Clock,
): Promise<{ total: number; subjects: Map<string, number> }> {
  const { store } = stream;
  const pause = async () => {
    await nextSlice(clock);
    if (stream.isClosed) throw new Error("stream closed");
  };
  let names: string[] = [];
  for (const [subject] of store.subjects(filterOf(pattern))) {
    if (names.push(subject) % SUBJECTS_PER_SLICE === 0) await pause();
  }
  if (offset > 0 || names.length > SUBJECTS_PER_PAGE) {
    names = await sortInSlices(names, clock);
    await pause();
  }
  const subjects = new Map<string, number>();
  for (const subject of names.slice(offset, offset + SUBJECTS_PER_PAGE)) {
    const count = store.countOf(subject);
    if (count > 0 && subjects.set(subject, count).size % SUBJECTS_PER_SLICE === 0) await pause();
  }
  return { total: names.length, subjects };
}

function listSequences(ranges: Iterable<readonly [number, number]>): number[] {
  const sequences: number[] = [];
  for (const [first, last] of ranges) {
    for (let sequence = first; sequence <= last; sequence++) {
      if (sequences.push(sequence) === MAX_LISTED_SEQUENCES) return sequences;
    }
  }
  return sequences;
}
