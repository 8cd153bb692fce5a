import { stringifyJson } from "../../base/json.ts";
import type { Span } from "../../base/span.ts";
import { formatTime, millisToNanos } from "../../base/time.ts";
import { uniqueId } from "../../base/unique_id.ts";
import { Message } from "../../protocol/message.ts";
import type { Account } from "../account.ts";
import { REQUEST_HANDLERS } from "../subscription.ts";
import type { SharingServices } from "./context.ts";
import type { Party } from "./request_info.ts";
import type { ExportSpec } from "./specs.ts";
import { type Fields, sampledTrace } from "./trace_headers.ts";

const FAILURES = {
  400: "Bad Request",
  408: "Request Timeout",
  503: "Service Unavailable",
  504: "Service Timeout",
} as const;

/** The timing of one request, which ends as an event in the exporter's account. */
export class Measurement {
  readonly #subject: string;
  readonly #trace: Fields | undefined;
  readonly #requester: Party;
  readonly #exporter: Account;
  readonly #services: SharingServices;
  readonly #startMillis: number;

  /** Starts one, if this request is to be measured. */
  static sample(
    { sampling, subject }: NonNullable<ExportSpec["latency"]>,
    header: Span,
    requester: Party,
    exporter: Account,
    services: SharingServices,
  ): Measurement | undefined {
    const isDrawn = sampling !== "headers" && services.fastRandom.below(100) < sampling;
    const trace = isDrawn || header.length === 0 ? undefined : sampledTrace(header.toString());
    return isDrawn || trace ? new Measurement(subject, trace, requester, exporter, services) : undefined;
  }

  private constructor(
    subject: string,
    trace: Fields | undefined,
    requester: Party,
    exporter: Account,
    services: SharingServices,
  ) {
    this.#subject = subject;
    this.#trace = trace;
    this.#requester = requester;
    this.#exporter = exporter;
    this.#services = services;
    this.#startMillis = services.clock.monotonicMillis();
  }

  /** `isDirect` says that the turn's origin is the responder, and is in the exporter's account. */
  succeed(isDirect: boolean): void {
    const { turn, serverName } = this.#services;
    const facts = isDirect ? turn.origin?.describe() : undefined;
    const responder: Party = { ...facts, acc: this.#exporter.name, server: serverName };
    const elapsed = this.#elapsedNanos();
    const service = elapsed - (responder.rtt ?? 0n);
    const total = elapsed + (this.#requester.rtt ?? 0n);
    this.#report({ status: 200, responder, service: service > 0n ? service : 0, system: 0, total });
  }

  fail(status: keyof typeof FAILURES): void {
    this.#report({ status, description: FAILURES[status], service: 0, system: 0, total: 0 });
  }

  #elapsedNanos(): bigint {
    return millisToNanos(this.#services.clock.monotonicMillis() - this.#startMillis);
  }

  #report(outcome: object): void {
    const { clock, random } = this.#services;
    const now = clock.wallNanos();
    const payload = stringifyJson({
      type: "io.nats.server.metric.v1.service_latency",
      id: uniqueId(random),
      timestamp: formatTime(now),
      requestor: this.#requester,
      header: this.#trace,
      start: formatTime(now - this.#elapsedNanos() - (this.#requester.rtt ?? 0n)),
      ...outcome,
    });
    const event = Message.of({ subject: this.#subject, payload });
    this.#exporter.publish(event, event.subject, REQUEST_HANDLERS);
  }
}
