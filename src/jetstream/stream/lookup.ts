import type { MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { hasWildcard } from "../../subject/syntax.ts";
import type { MessageQuery } from "../wire/message_query.ts";

/** No subject has a blank in it. */
const NOTHING = new SubjectFilter([" "]);

/** For a pattern from a request, where an empty one means every subject. */
export function filterOf(pattern: string): SubjectFilter {
  return pattern === "" ? SubjectFilter.everything : filterOfAny([pattern]);
}

/** Such a pattern, like `a.>.b`, matches nothing. A `SubjectFilter` would take it for `a.>`. */
export function goesOnAfterTail(pattern: string): boolean {
  return pattern.startsWith(">.") || pattern.includes(".>.");
}

export function filterOfAny(patterns: readonly string[]): SubjectFilter {
  const valid = patterns.filter((pattern) => !goesOnAfterTail(pattern));
  return valid.length > 0 ? new SubjectFilter(valid) : NOTHING;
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
    yield lastSequence <= upTo ? lastSequence : lastOn(store, subject, upTo, scratch);
  }
}

/** A stored subject may have `*` or `>` as plain text, so what it matches as a filter must be compared. */
function lastOn(store: MessageStore, subject: string, upTo: number, scratch: StoredMessage): number {
  const filter = new SubjectFilter([subject]);
  for (; store.loadPrevious(filter, upTo, scratch); upTo = scratch.sequence - 1) {
    if (filter.isLiteral || scratch.subject.toString() === subject) return scratch.sequence;
  }
  return 0;
}
