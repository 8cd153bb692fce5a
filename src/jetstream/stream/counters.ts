// Counters (ADR-49): each message adds its increment to the value of the last one on its subject.

import { JsonSyntaxError, type JsonValue, parseJson, stringifyJson } from "../../base/json.ts";
import { Span } from "../../base/span.ts";
import { findHeader, type HeaderField } from "../../protocol/headers.ts";
import type { Message } from "../../protocol/message.ts";
import { type ApiError, errors } from "../errors.ts";
import type { Directives } from "./directives.ts";
import { fieldPrefixes, rewrittenHeader } from "./header_rewrite.ts";

/** Arithmetic on longer numbers would keep other clients waiting. */
const INTEGER = /^[-+]?\d{1,4096}$/;
const USUAL_BODY = /^\{"val":"(-?\d+)"\}$/;
const SOURCES = "Nats-Counter-Sources";
const SOURCES_FIELD = fieldPrefixes(`${SOURCES}:`);
const SOURCED_FIELDS = fieldPrefixes(`${SOURCES}:`, "Nats-Incr:");

const CONDITIONS = [
  "Nats-Rollup",
  "Nats-Expected-Stream",
  "Nats-Expected-Last-Msg-Id",
  "Nats-Expected-Last-Sequence",
  "Nats-Expected-Last-Subject-Sequence",
  "Nats-Expected-Last-Subject-Sequence-Subject",
] as const;

export type Content = Pick<Message, "header" | "payload">;

/** For a published message that has an increment. */
export function checkIncrement(
  message: Message,
  directives: Directives,
  isAllowed: boolean,
): ApiError | undefined {
  if (!INTEGER.test(directives["Nats-Incr"]!)) return errors.incrementInvalid();
  if (!isAllowed) return errors.countersDisabled();
  if (message.payload.length > 0) return errors.incrementWithPayload();
  return CONDITIONS.some((name) => directives[name] !== undefined) ? errors.incrementInvalid() : undefined;
}

/** What is stored for a published increment. It inherits what the sources have contributed. */
export function incremented(
  header: Span,
  increment: string,
  latest: Content | undefined,
): Content | ApiError {
  const before = latest === undefined ? 0n : valueOf(latest.payload);
  if (before === undefined) return errors.counterBroken();
  const sources = latest && findHeader(latest.header, SOURCES);
  const isPlain = !sources && findHeader(header, SOURCES) === undefined;
  return contentOf(
    isPlain ? header : rewrittenHeader(header, SOURCES_FIELD, sources ? [[SOURCES, sources]] : []),
    before + BigInt(increment),
  );
}

/** A source's message adds the change since that source's last, so the total is right even if some were missed. */
export function aggregated({ header, payload }: Content, latest: Content | undefined): Content | ApiError {
  const before = latest === undefined ? 0n : valueOf(latest.payload);
  const contribution = valueOf(payload);
  const sources = objectIn(latest && findHeader(latest.header, SOURCES) || "{}");
  const [stream, , , , subject = ""] = (findHeader(header, "Nats-Stream-Source") ?? "").split(" ");
  const subjects = sources?.get(stream) ?? new Map<string, JsonValue>();
  const earlier = subjects instanceof Map ? integerOf(subjects.get(subject) ?? "0") : undefined;
  if (before === undefined || contribution === undefined || !sources || earlier === undefined) {
    return errors.counterBroken();
  }
  sources.set(stream, sorted((subjects as Map<string, JsonValue>).set(subject, `${contribution}`)));
  const change = contribution - earlier;
  const fields: HeaderField[] = [["Nats-Incr", `${change}`], [SOURCES, stringifyJson(sorted(sources))]];
  return contentOf(rewrittenHeader(header, SOURCED_FIELDS, fields), before + change);
}

export function valueOf(payload: Span): bigint | undefined {
  const text = payload.toString();
  return integerOf(USUAL_BODY.exec(text)?.[1] ?? objectIn(text)?.get("val"));
}

function contentOf(header: Span, value: bigint): Content | ApiError {
  const digits = `${value}`;
  return INTEGER.test(digits)
    ? { header, payload: Span.of(`{"val":"${digits}"}`) }
    : errors.incrementInvalid();
}

function integerOf(json: JsonValue | undefined): bigint | undefined {
  return typeof json === "string" && INTEGER.test(json) ? BigInt(json) : undefined;
}

function objectIn(text: string): Map<string, JsonValue> | undefined {
  try {
    const json = parseJson(text);
    return json instanceof Map ? json : undefined;
  } catch (error) {
    if (error instanceof JsonSyntaxError) return undefined;
    throw error;
  }
}

function sorted(members: Map<string, JsonValue>): Map<string, JsonValue> {
  return new Map([...members].sort(([first], [second]) => first < second ? -1 : 1));
}
