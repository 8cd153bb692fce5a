import type { Span } from "../base/span.ts";
import { decodeText, quote } from "../base/text.ts";
import type { Log } from "../log/log.ts";
import { type ConnectRequest, REDACTED, shownUser } from "../protocol/connect_request.ts";
import type { Message } from "../protocol/message.ts";
import type { Sid } from "../protocol/sid.ts";

export interface TraceSettings {
  /** Whether payloads are left out of the trace. */
  readonly tracesHeadersOnly: boolean;
  readonly maxTracedBytes: number;
}

export type Direction = "<<-" | "->>";

const HEADER_END_BYTES = 4;

/** Logs a connection's traffic. A connection has one only while tracing is on. */
export class ProtocolTrace {
  readonly #log: Log;
  readonly #settings: TraceSettings;
  readonly #connection: { readonly label: string };

  constructor(log: Log, settings: TraceSettings, connection: { readonly label: string }) {
    this.#log = log;
    this.#settings = settings;
    this.#connection = connection;
  }

  operation(direction: Direction, ...words: (string | number | undefined)[]): void {
    this.#write(`${direction} [${words.filter((word) => word !== undefined && word !== "").join(" ")}]`);
  }

  /** Shows what was understood, not the text, so no spelling of a field can carry a secret into the log. */
  connect(request: ConnectRequest): void {
    const shown = {
      ...request,
      user: shownUser(request),
      pass: request.pass && REDACTED,
      auth_token: request.auth_token && REDACTED,
      jwt: request.jwt && REDACTED,
      sig: request.sig && REDACTED,
      nkey: request.nkey.startsWith("S") ? REDACTED : request.nkey,
    };
    this.operation("<<-", "CONNECT", JSON.stringify(shown, (_, value) => value === "" ? undefined : value));
  }

  /** A publish if there is no `sid`, or else a delivery. */
  message(message: Message, sid: Sid | undefined, withHeader: boolean): void {
    const direction = sid === undefined ? "<<-" : "->>";
    const verb = (withHeader ? "H" : "") + (sid === undefined ? "PUB" : "MSG");
    const { subject, reply, header, payload } = message;
    const sizes = withHeader ? [header.length, message.size] : [payload.length];
    this.operation(direction, verb, subject.toString(), sid, reply.toString(), ...sizes);

    const headerBytes = withHeader ? header.length : 0;
    const total = this.#settings.tracesHeadersOnly
      ? headerBytes - HEADER_END_BYTES
      : headerBytes + payload.length;
    if (total <= 0) return;
    const shown = Math.min(total, this.#settings.maxTracedBytes);
    const text = textOf(header, Math.min(shown, headerBytes)) +
      textOf(payload, Math.max(0, shown - headerBytes));
    this.#write(`${direction} MSG_PAYLOAD: [${quote(shown < total ? `${text}...` : text)}]`);
  }

  #write(text: string): void {
    this.#log.trace(`${this.#connection.label} - ${text}`);
  }
}

function textOf(span: Span, length: number): string {
  return decodeText(span.bytes, span.start, span.start + length);
}
