// What the state machine knows of schedules (ADR-51): which messages may be one, and what each produces.
// When they are due is for the leader to work out.

import { Span } from "../../base/span.ts";
import { findHeader, type HeaderField } from "../../protocol/headers.ts";
import { Message } from "../../protocol/message.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { covers, isValidLiteral } from "../../subject/syntax.ts";
import { type ApiError, errors } from "../errors.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { type Firing, Verdict } from "./commands.ts";
import type { Content } from "./counters.ts";
import { type Directives, readDirectives } from "./directives.ts";
import { fieldPrefixes, rewrittenHeader } from "./header_rewrite.ts";
import { parseTtl } from "./message_ttl.ts";

/** In `Nats-Schedule-Next`: the schedule that `Nats-Scheduler` names ends with this message. */
export const LAST_FIRING = "purge";

const INSTRUCTIONS = fieldPrefixes(
  "Nats-Schedule",
  "Nats-Expected-",
  "Nats-Batch-",
  "Nats-Msg-Id:",
  "Nats-TTL:",
  "Nats-Rollup:",
);

const found = new StoredMessage();

/** For a published message that has a schedule. */
export function checkSchedule(
  subject: string,
  directives: Directives,
  verdict: Verdict,
  config: StreamConfig,
): ApiError | undefined {
  const { "Nats-Schedule-TTL": ttl, "Nats-Schedule-Target": target, "Nats-Schedule-Source": source } =
    directives;
  const isAnother = (other: string) =>
    other !== subject && isValidLiteral(other) && config.subjects.some((own) => covers(own, other));
  if (!config.allow_msg_schedules) return errors.schedulesDisabled();
  if (verdict === Verdict.unknownZone) return errors.scheduleZoneInvalid();
  if (verdict === Verdict.unfitSchedule) return errors.schedulePatternInvalid();
  if (ttl !== undefined && parseTtl(ttl) === undefined) return errors.scheduleTtlInvalid();
  if ((directives["Nats-Schedule-Rollup"] ?? "sub") !== "sub") return errors.scheduleRollupInvalid();
  if (ttl !== undefined && !config.allow_msg_ttl) return errors.messageTtlDisabled();
  if (target === undefined || !isAnother(target)) return errors.scheduleTargetInvalid();
  if (source !== undefined && (source === target || !isAnother(source))) {
    return errors.scheduleSourceInvalid();
  }
  return (directives["Nats-Rollup"] ?? "sub").toLowerCase() === "sub"
    ? undefined
    : errors.scheduleRollupInvalid();
}

/** For a published message that names a scheduler. All that it may do is end that schedule. */
export function checkCancellation(
  subject: string,
  directives: Directives,
  config: StreamConfig,
  latestOn: (subject: string) => Content | undefined,
): ApiError | undefined {
  const { "Nats-Scheduler": scheduler = "", "Nats-Schedule-Next": next } = directives;
  if (next !== LAST_FIRING || scheduler === subject || !isValidLiteral(scheduler)) {
    return errors.schedulerInvalid();
  }
  if (!config.allow_msg_schedules) return errors.schedulesDisabled();
  const latest = latestOn(scheduler);
  return latest === undefined || findHeader(latest.header, "Nats-Schedule")
    ? undefined
    : errors.schedulerInvalid();
}

/** Loads a schedule, unless it is gone or a client has since published something else on its subject. */
export function loadSchedule(store: MessageStore, sequence: number, into: StoredMessage): boolean {
  if (!store.load(sequence, into) || !store.loadLast(into.subject.toString(), into)) return false;
  if (into.sequence === sequence) return true;
  return findHeader(into.header, "Nats-Scheduler") !== undefined && store.load(sequence, into);
}

/** Undefined if the schedule has ended since the leader saw it. */
export function firedMessage({ sequence, subject, next }: Firing, store: MessageStore): Message | undefined {
  if (!loadSchedule(store, sequence, found)) return undefined;
  const directives = readDirectives(found.header);
  const { "Nats-Schedule-TTL": ttl, "Nats-Schedule-Rollup": rollup, "Nats-Schedule-Source": source } =
    directives;
  const fields: HeaderField[] = [["Nats-Scheduler", found.subject.toString()], ["Nats-Schedule-Next", next]];
  if (ttl !== undefined) fields.push(["Nats-TTL", ttl]);
  if (rollup !== undefined) fields.push(["Nats-Rollup", rollup]);
  if (source !== undefined && !store.loadLast(source, found)) store.load(sequence, found);
  const message = Message.of({ subject });
  message.header.aimAt(rewrittenHeader(found.header, INSTRUCTIONS, fields));
  message.payload.aimAt(Span.of(found.payload.copy()));
  return message;
}
