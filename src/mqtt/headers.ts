// How a message's QoS and properties travel in a NATS header.

import { Buffer, isUtf8 } from "node:buffer";
import { ZERO } from "../base/ascii.ts";
import { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";
import { nanosToMillis } from "../base/time.ts";
import { findHeader } from "../protocol/headers.ts";
import type { Clock } from "../runtime/clock.ts";
import { MAX_STRING_BYTES, qosOf, RETAIN_FLAG } from "./wire/codes.ts";
import { NO_PROPERTIES, type Pair, type Properties } from "./wire/properties.ts";

const OPENING = "NATS/1.0\r\n";
const QOS_OPENING = encodeText(`${OPENING}Nmqtt-Pub:`);
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
/** A server acts on some of these, so a device must not be able to set them. */
const RESERVED_NAME = /^(nats-|nmqtt-|content-type$)/i;
/** What a header would lose, or be broken by. */
const UNFIT_VALUE = /\p{Cc}|^\s|\s$/u;
/** The fields that say where and how a message is stored, and nothing of the message. */
const STORAGE_FIELD = /^(Nmqtt-(Pub|Subject|Mapped|RTopic|RFlags|ROrigin|RSource)|Nats-Msg-Id):/;

/** The first fields are in nats-server's spelling, without a space. `lines` each end in CRLF. */
export function headerOf(fields: Readonly<Record<string, string | number | undefined>>, lines = ""): Span {
  const own = Object.entries(fields).map(([name, value]) =>
    value === undefined ? "" : `${name}:${value}\r\n`
  );
  return Span.of(`${OPENING}${own.join("")}${lines}\r\n`);
}

/** By QoS, the header of a message without properties. */
const BARE_HEADERS: readonly Span[] = [0, 1, 2].map((qos) => headerOf({ "Nmqtt-Pub": qos }));

export function isBare(header: Span): boolean {
  return header.length === 0 || (header.length === BARE_HEADERS[0].length && header.startsWith(QOS_OPENING));
}

/** 0 for a message that no MQTT client published. */
export function publishedQos(header: Span): number {
  if (header.length === 0) return 0;
  const qos = header.startsWith(QOS_OPENING)
    ? header.bytes[header.start + QOS_OPENING.length] - ZERO
    : Number(findHeader(header, "Nmqtt-Pub")?.[0]);
  return qos === 1 || qos === 2 ? qos : 0;
}

/** What a header holds beside the properties that go to subscribers as they are. */
export interface Marks {
  /** A wall time. */
  expiresMillis?: number;
  wasRetained?: boolean;
  /** The session that published it, if that has a No Local subscription. */
  publisher?: string;
}

/** The header of a message that a device publishes now. `publisher` is as in `Marks`. */
export function publishedHeader(
  flags: number,
  properties: Readonly<Properties>,
  publisher: string | undefined,
  clock: Clock,
): Span {
  const qos = qosOf(flags);
  const wasRetained = (flags & RETAIN_FLAG) !== 0;
  if (properties === NO_PROPERTIES && !wasRetained && publisher === undefined) return BARE_HEADERS[qos];
  const { messageExpiry } = properties;
  const expiresMillis = messageExpiry === undefined
    ? undefined
    : Math.floor(nanosToMillis(clock.wallNanos())) + 1000 * messageExpiry;
  const lines = linesOf(properties, { wasRetained, publisher, expiresMillis });
  return lines === "" ? BARE_HEADERS[qos] : headerOf({ "Nmqtt-Pub": qos }, lines);
}

/** The lines of a header. Whatever a header cannot hold as it is, is percent-encoded under a name of natter's. */
export function linesOf(properties: Readonly<Properties>, marks: Marks): string {
  const { contentType, responseTopic, correlation, isText, user = [] } = properties;
  const fields: (Pair | false | undefined)[] = [
    isText === 1 && ["Nmqtt-Text", "1"],
    contentType !== undefined &&
    (UNFIT_VALUE.test(contentType)
      ? ["Nmqtt-Type", encodeURIComponent(contentType)]
      : ["Content-Type", contentType]),
    responseTopic !== undefined && ["Nmqtt-Response", encodeURIComponent(responseTopic)],
    correlation && ["Nmqtt-Correlation", Buffer.from(correlation).toString("base64")],
    marks.expiresMillis !== undefined && ["Nmqtt-Expires", `${marks.expiresMillis}`],
    marks.wasRetained && ["Nmqtt-Retain", "1"],
    marks.publisher !== undefined && ["Nmqtt-From", marks.publisher],
    ...user.map(([name, value]): Pair =>
      HEADER_NAME.test(name) && !RESERVED_NAME.test(name) && !UNFIT_VALUE.test(value)
        ? [name, value]
        : ["Nmqtt-Property", `${encodeURIComponent(name)}=${encodeURIComponent(value)}`]
    ),
  ];
  return fields.map((field) => field ? `${field[0]}: ${field[1]}\r\n` : "").join("");
}

/** The lines of a stored message's header that belong to the message. */
export function ownLinesOf(header: Span): string {
  return fieldLinesOf(header).filter((line) => !STORAGE_FIELD.test(line)).map((line) => `${line}\r\n`).join(
    "",
  );
}

/** Any NATS client can write a header, so what a packet cannot hold is left out. */
export function readHeader(header: Span): { properties: Properties; marks: Marks } {
  const properties: Properties = {};
  const marks: Marks = {};
  const addUser = (name?: string, value?: string) => {
    if (name !== undefined && value !== undefined) (properties.user ??= []).push([name, value]);
  };
  for (const line of fieldLinesOf(header)) {
    const colon = line.indexOf(":");
    const [name, value] = [line.slice(0, colon), line.slice(colon + 1).trim()];
    if (name === "Nmqtt-Text") properties.isText = 1;
    else if (name === "Nmqtt-Type") properties.contentType = unescaped(value);
    else if (name === "Nmqtt-Response") properties.responseTopic = unescaped(value);
    else if (name === "Nmqtt-Correlation") properties.correlation = fromBase64(value);
    else if (name === "Nmqtt-Expires") marks.expiresMillis = Number(value) || undefined;
    else if (name === "Nmqtt-Retain") marks.wasRetained = true;
    else if (name === "Nmqtt-From") marks.publisher = value;
    else if (name === "Nmqtt-Property") addUser(...value.split("=", 2).map(unescaped));
    else if (name.toLowerCase() === "content-type") properties.contentType = asString(value);
    else if (!name.startsWith("Nmqtt-") && !line.startsWith(`Nats-Msg-Id:${RELEASE_ID_PREFIX}`)) {
      addUser(asString(name), asString(value));
    }
  }
  return { properties, marks };
}

/** Begins the `Nats-Msg-Id` by which a message of QoS 2 is stored only once. */
export const RELEASE_ID_PREFIX = "$MQTT.qos2.";

function fieldLinesOf(header: Span): string[] {
  return header.toString().split("\r\n").slice(1).filter((line) => line.indexOf(":") > 0);
}

function asString(text: string): string | undefined {
  const bytes = encodeText(text);
  return bytes.length <= MAX_STRING_BYTES && !bytes.includes(0) && isUtf8(bytes) ? text : undefined;
}

function unescaped(text: string): string | undefined {
  try {
    return asString(decodeURIComponent(text));
  } catch {
    return undefined;
  }
}

function fromBase64(text: string): Uint8Array | undefined {
  const bytes = Buffer.from(text, "base64");
  return bytes.length <= MAX_STRING_BYTES ? bytes : undefined;
}
