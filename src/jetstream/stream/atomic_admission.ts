import type { Message } from "../../protocol/message.ts";
import type { MessageStore } from "../../store/message_store.ts";
import { covers } from "../../subject/syntax.ts";
import { ApiError, errors } from "../errors.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { checkInstructions, checkRollup, checkSize, checkVerdict } from "./admission.ts";
import { amended, type LatestOn } from "./amendment.ts";
import type { Publish } from "./commands.ts";
import { type Directives, readDirectives } from "./directives.ts";

export interface Admitted extends Publish {
  readonly directives: Directives;
}

/** The messages of a batch that have been let in so far. Most batches never need them sorted by subject. */
class Earlier {
  readonly all: Admitted[] = [];
  readonly #bySubject = new Map<string, { count: number; latest: Message }>();
  #sorted = 0;

  get bySubject(): ReadonlyMap<string, { readonly count: number; readonly latest: Message }> {
    for (; this.#sorted < this.all.length; this.#sorted++) {
      const latest = this.all[this.#sorted].message;
      const subject = latest.subject.toString();
      this.#bySubject.set(subject, { count: (this.#bySubject.get(subject)?.count ?? 0) + 1, latest });
    }
    return this.#bySubject;
  }
}

/**
 * A whole atomic batch as it is to be stored, or why none of it may be. Expectations are judged against the stream
 * as it was before.
 */
export function admitAtomicBatch(
  publishes: readonly Publish[],
  config: StreamConfig,
  store: MessageStore,
  isKnownId: (id: string) => boolean,
  latestStoredOn: LatestOn,
): Admitted[] | ApiError {
  const ids = new Set<string>();
  const earlier = new Earlier();
  const latestOn: LatestOn = (subject) =>
    earlier.bySubject.get(`${subject}`)?.latest ?? latestStoredOn(subject);
  let bytes = store.bytes;
  for (let index = 0; index < publishes.length; index++) {
    const { message: published, verdict } = publishes[index];
    const directives = readDirectives(published.header);
    const id = directives["Nats-Msg-Id"];
    const message = checkInstructions(publishes[index], directives, config, store, latestOn) ??
      amended(published, directives, false, config, latestOn);
    const rollup = directives["Nats-Rollup"]?.toLowerCase();
    const outOfOrder = checkOrder(directives, published, earlier, store.lastSequence + index);
    if (outOfOrder !== undefined || message instanceof ApiError) return outOfOrder ?? message as ApiError;
    const refusal = (rollup === undefined ? undefined : checkRollup(rollup, config)) ??
      checkSize(message, config) ?? checkVerdict(verdict, store.lastSequence + index);
    if (refusal !== undefined) return refusal;
    if (id !== undefined && (ids.has(id) || isKnownId(id))) return errors.atomicDuplicateId();
    if (id !== undefined) ids.add(id);
    earlier.all.push({ message, verdict, directives });
    if (config.discard !== "new") continue;

    bytes += store.sizeOf(message.subject.length, message.header.length, message.payload.length);
    if (config.max_msgs > 0 && store.messages + index >= config.max_msgs) {
      return errors.storeFailed("maximum messages exceeded");
    }
    if (config.max_bytes > 0 && bytes > config.max_bytes) return errors.storeFailed("maximum bytes exceeded");
    if (!config.discard_new_per_subject || rollup !== undefined) continue;
    const subject = message.subject.toString();
    if (store.countOf(subject) + earlier.bySubject.get(subject)!.count > config.max_msgs_per_subject) {
      return errors.storeFailed("maximum messages per subject exceeded");
    }
  }
  return earlier.all;
}

/** An expectation or a rollup must come before any message of the batch that would bear on it. */
function checkOrder(
  directives: Directives,
  { subject }: Message,
  earlier: Earlier,
  lastSequence: number,
): ApiError | undefined {
  if (directives["Nats-Expected-Last-Msg-Id"] !== undefined) {
    return errors.atomicHeaderUnsupported("Nats-Expected-Last-Msg-Id");
  }
  if (earlier.all.length === 0) return undefined;
  const onStream = directives["Nats-Expected-Last-Sequence"];
  if (onStream !== undefined) {
    return Number(onStream) === lastSequence
      ? errors.lastSequenceInDoubt()
      : errors.wrongLastSequence(lastSequence);
  }
  if (directives["Nats-Expected-Last-Subject-Sequence"] !== undefined) {
    const watched = directives["Nats-Expected-Last-Subject-Sequence-Subject"];
    const isTouched = watched === undefined
      ? earlier.bySubject.has(`${subject}`)
      : [...earlier.bySubject.keys()].some((each) => covers(watched, each));
    if (isTouched) return errors.lastSequenceInDoubt();
  }
  const rollup = directives["Nats-Rollup"]?.toLowerCase();
  const isLate = rollup === "all" || (rollup === "sub" && earlier.bySubject.has(`${subject}`));
  return isLate ? errors.rollupFailed(`batch rollup ${rollup} invalid`) : undefined;
}
