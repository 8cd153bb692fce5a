import type { MessageStore } from "../../store/message_store.ts";
import { covers } from "../../subject/syntax.ts";
import { type ApiError, errors } from "../errors.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { checkExpectations, checkFeatures, checkRollup, checkSize, checkVerdict } from "./admission.ts";
import type { Publish } from "./commands.ts";
import { type Directives, readDirectives } from "./directives.ts";

/** Whether a stream takes a whole atomic batch. Each message is judged against the stream as it was before. */
export function checkAtomicBatch(
  publishes: readonly Publish[],
  config: StreamConfig,
  store: MessageStore,
  isKnownId: (id: string) => boolean,
): ApiError | undefined {
  const ids = new Set<string>();
  /** How many earlier messages of the batch each subject has. */
  const counts = new Map<string, number>();
  let bytes = store.bytes;
  for (const [index, { message, verdict }] of publishes.entries()) {
    const directives = readDirectives(message.header);
    const subject = message.subject.toString();
    const id = directives["Nats-Msg-Id"];
    const rollup = directives["Nats-Rollup"]?.toLowerCase();
    const refusal = checkOrder(directives, subject, counts, store.lastSequence + index) ??
      checkFeatures(directives) ??
      checkExpectations(directives, message.subject, config, store) ??
      (rollup === undefined ? undefined : checkRollup(rollup, config)) ?? checkSize(message, config) ??
      checkVerdict(verdict, store.lastSequence + index);
    if (refusal !== undefined) return refusal;
    if (id !== undefined && (ids.has(id) || isKnownId(id))) return errors.atomicDuplicateId();
    if (id !== undefined) ids.add(id);
    counts.set(subject, (counts.get(subject) ?? 0) + 1);
    bytes += store.sizeOf(message.subject.length, message.header.length, message.payload.length);
    if (config.discard !== "new") continue;

    if (config.max_msgs > 0 && store.messages + index >= config.max_msgs) {
      return errors.storeFailed("maximum messages exceeded");
    }
    if (config.max_bytes > 0 && bytes > config.max_bytes) return errors.storeFailed("maximum bytes exceeded");
    const isCrowded = store.countOf(subject) + counts.get(subject)! > config.max_msgs_per_subject;
    if (config.discard_new_per_subject && isCrowded && rollup === undefined) {
      return errors.storeFailed("maximum messages per subject exceeded");
    }
  }
  return undefined;
}

/** An expectation or a rollup must come before any message of the batch that would bear on it. */
function checkOrder(
  directives: Directives,
  subject: string,
  earlier: ReadonlyMap<string, number>,
  lastSequence: number,
): ApiError | undefined {
  if (directives["Nats-Expected-Last-Msg-Id"] !== undefined) {
    return errors.atomicHeaderUnsupported("Nats-Expected-Last-Msg-Id");
  }
  if (earlier.size === 0) return undefined;
  const onStream = directives["Nats-Expected-Last-Sequence"];
  if (onStream !== undefined) {
    return Number(onStream) === lastSequence
      ? errors.lastSequenceInDoubt()
      : errors.wrongLastSequence(lastSequence);
  }
  if (directives["Nats-Expected-Last-Subject-Sequence"] !== undefined) {
    const watched = directives["Nats-Expected-Last-Subject-Sequence-Subject"];
    const isTouched = watched === undefined
      ? earlier.has(subject)
      : [...earlier.keys()].some((each) => covers(watched, each));
    if (isTouched) return errors.lastSequenceInDoubt();
  }
  const rollup = directives["Nats-Rollup"]?.toLowerCase();
  const isLate = rollup === "all" || (rollup === "sub" && earlier.has(subject));
  return isLate ? errors.rollupFailed(`batch rollup ${rollup} invalid`) : undefined;
}
