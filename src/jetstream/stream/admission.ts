// Whether a stream takes a message. These read the stream and change nothing.

import type { Span } from "../../base/span.ts";
import type { Message } from "../../protocol/message.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { hasWildcard } from "../../subject/syntax.ts";
import { type ApiError, errors } from "../errors.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import type { LatestOn } from "./amendment.ts";
import { type Publish, Verdict } from "./commands.ts";
import { checkIncrement } from "./counters.ts";
import type { Directives } from "./directives.ts";
import { filterOf } from "./lookup.ts";
import { parseTtl } from "./message_ttl.ts";
import { checkCancellation, checkSchedule } from "./schedules.ts";

const MAX_HEADER_BYTES = 65_535;
const MAX_SUBJECT_BYTES = 65_535;
const MAX_FILE_RECORD_BYTES = 32 * 1024 * 1024;

const found = new StoredMessage();

/**
 * What a published message's header must meet, but for its ID and its rollup. One that asks for a feature which
 * the stream lacks is refused, not stored without it.
 */
export function checkInstructions(
  { message, verdict }: Publish,
  directives: Directives,
  config: StreamConfig,
  store: MessageStore,
  latestOn: LatestOn,
): ApiError | undefined {
  const { "Nats-Incr": increment, "Nats-TTL": ttl, "Nats-Schedule": schedule } = directives;
  const namesScheduler = (directives["Nats-Schedule-Next"] ?? directives["Nats-Scheduler"]) !== undefined;
  return (increment === undefined
    ? undefined
    : checkIncrement(message, directives, config.allow_msg_counter)) ??
    (ttl === undefined ? undefined : checkTtl(ttl, config)) ??
    checkExpectations(directives, message.subject, config, store) ??
    (schedule === undefined ? undefined : checkSchedule(`${message.subject}`, directives, verdict, config)) ??
    (namesScheduler ? checkCancellation(`${message.subject}`, directives, config, latestOn) : undefined);
}

function checkTtl(ttl: string, config: StreamConfig): ApiError | undefined {
  if (parseTtl(ttl) === undefined) return errors.messageTtlInvalid();
  return config.allow_msg_ttl ? undefined : errors.messageTtlDisabled();
}

function checkExpectations(
  directives: Directives,
  subject: Span,
  config: StreamConfig,
  store: MessageStore,
): ApiError | undefined {
  if ((directives["Nats-Expected-Stream"] ?? config.name) !== config.name) return errors.wrongStream();
  const onSubject = directives["Nats-Expected-Last-Subject-Sequence"];
  const otherSubject = directives["Nats-Expected-Last-Subject-Sequence-Subject"];
  if (onSubject !== undefined) {
    const last = lastSequenceOn(store, otherSubject ?? subject);
    if (!isNumeralOf(onSubject, last)) return errors.wrongLastSequence(last);
  } else if (otherSubject !== undefined) {
    return errors.expectedSubjectSequenceMissing();
  }
  const onStream = directives["Nats-Expected-Last-Sequence"];
  const isMet = onStream === undefined || isNumeralOf(onStream, store.lastSequence);
  return isMet ? undefined : errors.wrongLastSequence(store.lastSequence);
}

export function checkRollup(rollup: string, config: StreamConfig): ApiError | undefined {
  if (!config.allow_rollup_hdrs || config.deny_purge) return errors.rollupFailed("rollup not permitted");
  const isKnown = rollup === "sub" || rollup === "all";
  return isKnown ? undefined : errors.rollupFailed(`rollup value invalid: ${JSON.stringify(rollup)}`);
}

export function checkSize(message: Message, config: StreamConfig): ApiError | undefined {
  if (config.max_msg_size > 0 && message.size > config.max_msg_size) return errors.messageTooLarge();
  if (message.header.length > MAX_HEADER_BYTES) return errors.headerTooLarge();
  const isTooLarge = message.subject.length > MAX_SUBJECT_BYTES ||
    (message.size > MAX_FILE_RECORD_BYTES && config.storage === "file");
  return isTooLarge ? errors.storeFailed("message too large") : undefined;
}

/** A message that fails here never joins its batch, which is left with a gap. */
export function checkBeforeBatch(message: Message, config: StreamConfig): ApiError | undefined {
  return config.sealed ? errors.streamSealed() : checkSize(message, config);
}

export function checkVerdict(verdict: Verdict, lastSequence: number): ApiError | undefined {
  if (verdict === Verdict.noRoom) return errors.insufficientResources();
  if (verdict === Verdict.overQuota) return errors.accountResourcesExceeded();
  if (verdict > Verdict.overQuota) return errors.schedulePatternInvalid();
  return lastSequence >= Number.MAX_SAFE_INTEGER - 1
    ? errors.storeFailed("sequences are used up")
    : undefined;
}

/** For a stream that refuses new messages at its limits. One that replaces its subject's oldest may still fit. */
export function checkRoom(
  { subject, header, payload }: Message,
  isRollup: boolean,
  config: StreamConfig,
  store: MessageStore,
): ApiError | undefined {
  const replaces = config.max_msgs_per_subject > 0 && store.countOf(subject) >= config.max_msgs_per_subject;
  if (replaces && config.discard_new_per_subject && !isRollup) {
    return errors.storeFailed("maximum messages per subject exceeded");
  }
  if (config.max_msgs > 0 && store.messages >= config.max_msgs && !replaces) {
    return errors.storeFailed("maximum messages exceeded");
  }
  const size = store.sizeOf(subject.length, header.length, payload.length);
  if (config.max_bytes <= 0 || store.bytes + size <= config.max_bytes) return undefined;
  return replaces && oldestSizeOn(store, subject) >= size
    ? undefined
    : errors.storeFailed("maximum bytes exceeded");
}

function isNumeralOf(text: string, value: number): boolean {
  return /^\d+$/.test(text) && Number(text) === value;
}

function lastSequenceOn(store: MessageStore, subject: Span | string): number {
  if (typeof subject !== "string" || !hasWildcard(subject)) return store.totalsOf(subject)?.lastSequence ?? 0;
  return store.loadPrevious(filterOf(subject), store.lastSequence, found) ? found.sequence : 0;
}

function oldestSizeOn(store: MessageStore, subject: Span): number {
  if (!store.loadNext(new SubjectFilter([subject.toString()]), store.firstSequence, found)) return 0;
  return store.sizeOf(found.subject.length, found.header.length, found.payload.length);
}
