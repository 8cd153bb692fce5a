// The packets that a client sends now and then. PUBLISH is read in place, by `Inbound`.

import { illegal, malformed, Reason, RETAIN_FLAG, type Version, Violation } from "./codes.ts";
import type { Cursor } from "./cursor.ts";
import * as lists from "./properties.ts";
import { NO_PROPERTIES, type Properties, readProperties } from "./properties.ts";

export interface Will {
  readonly topic: string;
  readonly payload: Uint8Array;
  /** As those of a PUBLISH. */
  readonly flags: number;
  readonly properties: Readonly<Properties>;
}

export interface Connect {
  readonly startsClean: boolean;
  readonly keepAliveSeconds: number;
  readonly properties: Readonly<Properties>;
  readonly clientId: string;
  readonly will: Will | undefined;
  readonly user: string | undefined;
  readonly password: Uint8Array | undefined;
}

export interface FilterRequest {
  readonly filter: string;
  readonly qos: number;
  readonly skipsOwn: boolean;
  readonly keepsRetainFlag: boolean;
  readonly wantsRetained: typeof RETAIN_HANDLING[number];
  readonly id: number | undefined;
}

const RETAIN_HANDLING = ["always", "if new", "never"] as const;

/** The start of CONNECT, which decides how a refusal of the rest is worded. */
export function readVersion(body: Cursor): Version {
  const name = body.text();
  if (name !== "MQTT" && name !== "MQIsdp") throw malformed("the protocol's name is not MQTT");
  const level = body.byte();
  if (name === "MQTT" && (level === 4 || level === 5)) return level;
  throw new Violation(Reason.UNSUPPORTED_VERSION, `protocol level ${level} is neither 3.1.1 nor 5.0`);
}

export function readConnect(body: Cursor, version: Version): Connect {
  const flags = body.byte();
  const has = (bit: number) => (flags & bit) !== 0;
  const willQos = flags >> 3 & 3;
  if (has(0x01)) throw malformed("the reserved flag of CONNECT is set");
  if (has(0x04) ? willQos === 3 : has(0x38)) throw malformed("the will's flags are invalid");
  if (version === 4 && has(0x40) && !has(0x80)) throw malformed("a password needs a user name");
  const connect = {
    startsClean: has(0x02),
    keepAliveSeconds: body.short(),
    properties: version === 5 ? readProperties(body, lists.IN_CONNECT) : NO_PROPERTIES,
    clientId: body.text(),
    will: !has(0x04) ? undefined : {
      flags: willQos << 1 | (has(0x20) ? RETAIN_FLAG : 0),
      properties: version === 5 ? readProperties(body, lists.IN_WILL) : NO_PROPERTIES,
      topic: body.text(),
      payload: body.binary(),
    },
    user: has(0x80) ? body.text() : undefined,
    password: has(0x40) ? body.binary() : undefined,
  };
  body.finish();
  if (connect.properties.authMethod !== undefined) {
    throw new Violation(Reason.BAD_AUTH_METHOD, "extended authentication is not supported");
  }
  if (connect.properties.authData !== undefined) throw illegal("authentication data needs a method");
  if (version === 4 && connect.clientId === "" && !connect.startsClean) {
    throw new Violation(Reason.BAD_CLIENT_ID, "an empty client id needs a clean session");
  }
  if (connect.user === "") throw new Violation(Reason.BAD_CREDENTIALS, "the user name is empty");
  return connect;
}

/** What follows the packet identifier of SUBSCRIBE. */
export function readSubscribe(body: Cursor, version: Version): FilterRequest[] {
  const id = version === 5 ? readProperties(body, lists.IN_SUBSCRIBE).subscriptionId : undefined;
  return readFilters(body, (filter) => {
    const options = body.byte();
    if ((options & 3) === 3 || options >= (version === 5 ? 0x30 : 3)) {
      throw malformed("a subscription's options are invalid");
    }
    const skipsOwn = (options & 4) !== 0;
    if (skipsOwn && filter.startsWith("$share/")) throw illegal("a shared subscription cannot be No Local");
    const wantsRetained = RETAIN_HANDLING[options >> 4];
    return { filter, qos: options & 3, skipsOwn, keepsRetainFlag: (options & 8) !== 0, wantsRetained, id };
  });
}

export function readUnsubscribe(body: Cursor, version: Version): string[] {
  if (version === 5) readProperties(body, lists.IN_UNSUBSCRIBE);
  return readFilters(body, (filter) => filter);
}

/** What follows the packet identifier of PUBACK, PUBREC, PUBREL or PUBCOMP. */
export function readAckReason(body: Cursor, version: Version): number {
  const reason = version === 5 && body.length > 0 ? body.byte() : Reason.SUCCESS;
  if (version === 5 && body.length > 0) readProperties(body, lists.IN_ACK);
  body.finish();
  return reason;
}

export function readDisconnect(body: Cursor, version: Version): { reason: number; sessionExpiry?: number } {
  const reason = version === 5 && body.length > 0 ? body.byte() : Reason.SUCCESS;
  const properties = version === 5 && body.length > 0 ? readProperties(body, lists.IN_DISCONNECT) : undefined;
  body.finish();
  return { reason, sessionExpiry: properties?.sessionExpiry };
}

/** Far more than a session can hold. */
const MAX_FILTERS_PER_PACKET = 16_384;

function readFilters<Entry>(body: Cursor, complete: (filter: string) => Entry): Entry[] {
  const entries: Entry[] = [];
  do {
    const filter = body.text();
    if (filter === "") throw malformed("a topic filter is empty");
    if (entries.push(complete(filter)) > MAX_FILTERS_PER_PACKET) {
      throw new Violation(Reason.QUOTA_EXCEEDED, `a packet has over ${MAX_FILTERS_PER_PACKET} filters`);
    }
  } while (body.length > 0);
  return entries;
}
