import type { ByteWriter } from "../../base/byte_writer.ts";
import { stringifyJson } from "../../base/json.ts";
import type { Span } from "../../base/span.ts";
import { decodeText } from "../../base/text.ts";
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

/** What the responder's own server measured. */
export interface ResponderHalf {
  readonly responder: Party;
  readonly serviceNanos: bigint;
}

/** How servers put one measurement together. An account has it if it measures a service. */
export interface RemoteTiming {
  /** At the end of a reply subject, it asks the responder's server for its half. */
  readonly mark: string;
  /** Calls back once: without the half, if that does not come soon. */
  awaitHalf(reply: string, finish: (half: ResponderHalf | undefined) => void): void;
  /** Is shown each message that comes over a link. */
  onArrival(account: Account, message: Message): void;
}

/** The timing of one request, which ends as an event in the exporter's account. */
export class Measurement {
  readonly #subject: string;
  readonly #trace: Fields | undefined;
  readonly #requester: Party;
  readonly #exporter: Account;
  readonly #services: SharingServices;
  readonly #startMillis: number;
  #markedReply: string | undefined = undefined;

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

  /** Adds to the reply subject that is being written, if the responder may be on another server. */
  mark(reply: ByteWriter): void {
    const { timing, frontier } = this.#exporter;
    if (timing === undefined || frontier === undefined) return;
    reply.addAscii(timing.mark);
    this.#markedReply = decodeText(reply.bytes, 0, reply.length);
  }

  /** `isDirect` says that the turn's origin is the responder, and is in the exporter's account. */
  succeed(isDirect: boolean): void {
    const { turn, serverName } = this.#services;
    const facts = isDirect ? turn.origin?.describe() : undefined;
    const nearest: Party & { kind?: string } = { ...facts, acc: this.#exporter.name, server: serverName };
    const elapsed = this.#elapsedNanos();
    const total = elapsed + (this.#requester.rtt ?? 0n);
    const finish = (half: ResponderHalf | undefined) => {
      const responder = half?.responder ?? nearest;
      const away = elapsed - (responder.rtt ?? 0n);
      const service = half?.serviceNanos ?? away;
      const system = away - service;
      this.#report({
        status: 200,
        responder,
        service: service > 0n ? service : 0,
        system: system > 0n ? system : 0,
        total,
      });
    };
    const { timing } = this.#exporter;
    const isFromLink = facts !== undefined && nearest.kind !== "Client";
    if (isFromLink && timing && this.#markedReply) timing.awaitHalf(this.#markedReply, finish);
    else finish(undefined);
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
