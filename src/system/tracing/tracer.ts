import { describeFault } from "../../base/errors.ts";
import { stringifyJson } from "../../base/json.ts";
import { Span } from "../../base/span.ts";
import { quote } from "../../base/text.ts";
import type { FastRandom } from "../../base/fast_random.ts";
import type { Account } from "../../core/account.ts";
import { Client } from "../../core/client.ts";
import { ClientSubscription } from "../../core/client_subscription.ts";
import { isReservedSubject } from "../../core/reserved_subjects.ts";
import { REQUEST_HANDLERS } from "../../core/subscription.ts";
import type { Tracer } from "../../core/tracer.ts";
import { isRouted } from "../../links/flow/replies.ts";
import { isServersReplySubject } from "../../links/leaf/answers.ts";
import { Leaf } from "../../links/leaf/leaf.ts";
import type { Link } from "../../links/link.ts";
import type { Log } from "../../log/log.ts";
import { throttled } from "../../log/throttle.ts";
import { Message, type MessageParts } from "../../protocol/message.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { isValidLiteral } from "../../subject/syntax.ts";
import { encoderFor } from "../content_encoding.ts";
import type { JobQueue } from "../jobs.ts";
import {
  DESTINATION,
  DESTINATION_FIELD,
  DISABLED,
  fieldsOf,
  hasSampledParent,
  HOP,
  PARENT_FIELD,
} from "./headers.ts";
import { type Destination, ReturnPaths } from "./return_paths.ts";
import { setField, Trail, type TrailServices, type TrailStart } from "./trail.ts";

/** Events that wait to be compressed. More are sent as they are. */
const MAX_QUEUED_EVENTS = 256;

export interface TracerParts extends Omit<TrailServices, "returnPaths"> {
  readonly random: RandomSource;
  readonly dice: FastRandom;
  readonly log: Log;
  readonly jobs: JobQueue;
  /** The `server` member of an event. */
  stamp(): object;
}

/** Traces the messages that ask for it (ADR-41), and reports each one's way through this server. */
export class MessageTracer implements Tracer {
  readonly #parts: TracerParts;
  readonly #services: TrailServices;
  readonly #complain: (message: string) => void;
  #queuedEvents = 0;

  constructor(parts: TracerParts) {
    this.#parts = parts;
    this.#services = { ...parts, returnPaths: new ReturnPaths(parts.clock, parts.random) };
    this.#complain = throttled(parts.clock, (message) => parts.log.error(message));
  }

  mayConcern(header: Span, account: Account): boolean {
    return DESTINATION_FIELD.isIn(header) || (account.tracing !== undefined && PARENT_FIELD.isIn(header));
  }

  follow(origin: Client | Link, account: Account, message: Message, address: Span, handle: () => void): void {
    const fields = fieldsOf(message.header);
    const first = (name: string) => fields.get(name)?.[0];
    const asked = first(DESTINATION);
    if (asked === DISABLED) return handle();
    const isDry = asked !== undefined && /^(1|true|on)$/i.test(first("Nats-Trace-Only") ?? "");
    const subject = asked ?? this.#sample(origin, account, message, fields);
    if (subject === undefined) return handle();
    if (!isValidLiteral(subject)) {
      this.#complain(
        `${origin.label} - Destination ${quote(subject)} is not valid, won't be able to trace events`,
      );
      return isDry ? undefined : handle();
    }
    if (asked !== undefined && !mayTraceTo(origin, Span.of(subject))) {
      return origin instanceof Client
        ? origin.forbid(`Publish to ${quote(subject)}`)
        : this.#complain(`${origin.label} - Publish Violation - Subject ${quote(subject)}`);
    }
    const hop = origin instanceof Client ? "" : first(HOP) ?? "";
    const start = { origin, destination: { account, subject }, subject: address.toString(), hop, isDry };
    const request = { header: fields, msgsize: message.size };
    const { steps: events, hops } = this.#walk(start, message, address, handle);
    const event = { server: this.#parts.stamp(), request, hops: hops || undefined, events };
    this.#report(start.destination, stringifyJson(event), first("Accept-Encoding"));
  }

  /** The account's destination, if the message is part of a recorded trace and is drawn. */
  #sample(
    origin: Client | Link,
    { tracing }: Account,
    message: Message,
    fields: Map<string, string[]>,
  ): string | undefined {
    if (tracing === undefined || !hasSampledParent(fields)) return undefined;
    // The first server draws for them all.
    if (!(origin instanceof Client) || this.#parts.dice.below(100) < tracing.sampling) return tracing.subject;
    setField(message, DESTINATION, DISABLED);
    return undefined;
  }

  #walk(start: TrailStart, message: Message, address: Span, handle: () => void): Trail {
    const { origin, destination: { account }, subject } = start;
    const mayBeMapped = account.mappings !== undefined && !isRouted(address);
    const trail = message.trace = new Trail(start, this.#services);
    try {
      handle();
    } finally {
      message.trace = undefined;
    }
    if (mayBeMapped && address.toString() !== subject) trail.noteMapping(address.toString());
    if (origin instanceof Client && !origin.request.echo && trail.steps[0].error === undefined) {
      for (const each of account.subscriptions.matching(address)) {
        if (each instanceof ClientSubscription && each.owner === origin && each.queue === undefined) {
          trail.noteEgress(each, "Not delivered because of no echo");
        }
      }
    }
    return trail;
  }

  #report({ account, subject }: Destination, payload: string, encoding: string | undefined): void {
    const publish = (parts: Omit<MessageParts, "subject">) => {
      const event = Message.of({ subject, ...parts });
      account.publish(event, event.subject, REQUEST_HANDLERS);
    };
    if (encoding === undefined || this.#queuedEvents >= MAX_QUEUED_EVENTS) return publish({ payload });
    this.#queuedEvents++;
    encoderFor(encoding)
      .then((encode) => this.#parts.jobs.run(encode([Span.of(payload).view()])))
      .then(publish)
      .catch((error) => this.#complain(`Internal error in a trace: ${describeFault(error)}`))
      .finally(() => this.#queuedEvents--);
  }
}

/** The server publishes there for the sender, so the sender must be one who could. */
function mayTraceTo(origin: Client | Link, subject: Span): boolean {
  if (isReservedSubject(subject)) return false;
  if (origin instanceof Leaf && isServersReplySubject(subject)) return true;
  if (origin instanceof Leaf && !origin.terms!.inward.passes(subject)) return false;
  return !(origin instanceof Client || origin instanceof Leaf) ||
    origin.grant?.permissions?.mayPublish(subject) !== false;
}
