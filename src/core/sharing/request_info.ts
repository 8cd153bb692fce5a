// The header field by which a service learns who is asking. Only the server may write it across accounts.

import { COLON, CR, CRLF, LF, SPACE, TAB } from "../../base/ascii.ts";
import type { ByteWriter } from "../../base/byte_writer.ts";
import { stringifyJson } from "../../base/json.ts";
import { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import type { Origin } from "../turn.ts";

const NAME = "Nats-Request-Info";
const LOWER_CASE_NAME = encodeText(NAME.toLowerCase());
const VERSION = Span.of("NATS/1.0");
const STEERING_ENDING = ".$FI";
const LOWER_CASE_BIT = 0x20;

/** A client as events and the header describe it. */
export interface Party {
  readonly acc: string;
  readonly svc?: string;
  readonly server?: string;
  readonly cluster?: string;
  /** Where else nats-server may place a stream that is asked for from here. */
  readonly alts?: readonly string[];
  readonly rtt?: bigint;
  readonly reply?: string;
}

/** The sender of a request, as far as the exporter may know. It is the turn's origin in that account. */
export class Requester implements Origin {
  readonly party: Party;
  readonly field: Span;

  constructor(party: Party) {
    this.party = party;
    this.field = Span.of(`${NAME}: ${stringifyJson(party)}`);
  }

  /** A fast batch is steered by its reply subject, which a crossing replaces. So the exporter is told it. */
  askingOn(reply: Span): Requester {
    const maySteer = reply.bytes[reply.end - 3] === STEERING_ENDING.charCodeAt(1);
    const text = maySteer ? reply.toString() : "";
    return text.endsWith(STEERING_ENDING) ? new Requester({ ...this.party, reply: text }) : this;
  }

  describe(): object {
    return this.party;
  }

  /** Its permissions are about the subjects of its own account. Here the export is what limits it. */
  mayDirect(): boolean {
    return true;
  }
}

/** Clients differ in how they treat letter case and blanks, so every spelling counts. */
function isRequestInfo(bytes: Uint8Array, at: number, end: number): boolean {
  while (at < end && (bytes[at] === SPACE || bytes[at] === TAB)) at++;
  if (end - at <= LOWER_CASE_NAME.length) return false;
  for (let index = 0; index < LOWER_CASE_NAME.length; index++) {
    if ((bytes[at++] | LOWER_CASE_BIT) !== LOWER_CASE_NAME[index]) return false;
  }
  while (at < end && (bytes[at] === SPACE || bytes[at] === TAB)) at++;
  return at < end && bytes[at] === COLON;
}

export function hasRequestInfo({ bytes, start, end }: Span): boolean {
  for (let at = start; at < end; at++) {
    if ((bytes[at] === LF || bytes[at] === CR) && isRequestInfo(bytes, at + 1, end)) return true;
  }
  return false;
}

const line = new Span();

function addLine(out: ByteWriter, text: Span): void {
  out.addSpan(text);
  const at = out.extend(2);
  out.words.setUint16(at, CRLF, true);
}

/**
 * Replaces the content of `out` with the header, less any request information and plus `field`, or with
 * nothing if that leaves it bare. It is rebuilt line by line, so a malformed one cannot hide the field.
 */
export function replaceRequestInfo(header: Span, field: Span | undefined, out: ByteWriter): void {
  const { bytes, words, end } = header;
  out.length = 0;
  if (!header.startsWith(VERSION.bytes)) addLine(out, VERSION);
  for (let start = header.start, at = start; at <= end; at++) {
    if (at < end && bytes[at] !== LF && bytes[at] !== CR) continue;
    if (at > start && !isRequestInfo(bytes, start, at)) addLine(out, line.aim(bytes, words, start, at));
    start = at + 1;
  }
  if (field !== undefined) addLine(out, field);
  if (out.length === VERSION.length + 2) out.length = 0;
  else addLine(out, line.clear());
}
