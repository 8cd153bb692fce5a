import type { MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { hasWildcard } from "../../subject/syntax.ts";
import type { MessageQuery } from "../wire/message_query.ts";

export function filterOf(pattern: string): SubjectFilter {
  return pattern === "" ? SubjectFilter.everything : new SubjectFilter([pattern]);
}

export function startOf(query: MessageQuery, store: MessageStore): number {
  return query.start_time === undefined ? query.seq : store.sequenceAt(query.start_time);
}

/** Loads the one message that a query without a batch asks for. */
export function lookUp(query: MessageQuery, store: MessageStore, into: StoredMessage): boolean {
  const { last_by_subj, next_by_subj } = query;
  if (next_by_subj !== "") return store.loadNext(filterOf(next_by_subj), startOf(query, store), into);
  if (last_by_subj === "") return store.load(startOf(query, store), into);
  if (!hasWildcard(last_by_subj)) return store.loadLast(last_by_subj, into);
  return store.loadPrevious(filterOf(last_by_subj), store.lastSequence, into);
}

/** For each matching subject, the sequence of its last message at or before `upTo`, or 0. In no order. */
export function* lastOfEach(
  store: MessageStore,
  filter: SubjectFilter,
  upTo: number,
  scratch: StoredMessage,
): Generator<number> {
  for (const [subject, { lastSequence }] of store.subjects(filter)) {
    if (lastSequence <= upTo) yield lastSequence;
    else yield store.loadPrevious(new SubjectFilter([subject]), upTo, scratch) ? scratch.sequence : 0;
  }
}
