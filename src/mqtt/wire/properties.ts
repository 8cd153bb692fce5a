// The properties of MQTT 5.0.

import { ByteWriter } from "../../base/byte_writer.ts";
import { illegal, malformed } from "./codes.ts";
import { Cursor } from "./cursor.ts";
import { addBinary, addLong, addShort, addString, addVarint } from "./encoder.ts";

const TABLE = {
  isText: [0x01, "flag"],
  messageExpiry: [0x02, "long"],
  contentType: [0x03, "text"],
  responseTopic: [0x08, "text"],
  correlation: [0x09, "binary"],
  subscriptionId: [0x0b, "varint"],
  sessionExpiry: [0x11, "long"],
  assignedId: [0x12, "text"],
  authMethod: [0x15, "text"],
  authData: [0x16, "binary"],
  wantsProblems: [0x17, "flag"],
  willDelay: [0x18, "long"],
  wantsResponseInfo: [0x19, "flag"],
  responseInfo: [0x1a, "text"],
  reasonText: [0x1f, "text"],
  receiveMaximum: [0x21, "short"],
  aliasMaximum: [0x22, "short"],
  alias: [0x23, "short"],
  maximumQos: [0x24, "flag"],
  user: [0x26, "pairs"],
  maximumPacket: [0x27, "long"],
} as const;

type Name = keyof typeof TABLE;
export type Pair = readonly [name: string, value: string];
type ValueOf<Kind> = Kind extends "text" ? string
  : Kind extends "binary" ? Uint8Array
  : Kind extends "pairs" ? Pair[]
  : number;
export type Properties = { -readonly [Each in Name]?: ValueOf<typeof TABLE[Each][1]> };

export const NO_PROPERTIES: Readonly<Properties> = {};

const OF_MESSAGE: readonly Name[] = [
  "isText",
  "messageExpiry",
  "contentType",
  "responseTopic",
  "correlation",
];
const NEVER_ZERO: readonly Name[] = ["subscriptionId", "receiveMaximum", "maximumPacket"];

type Allowed = ReadonlyMap<number, Name>;

function allowing(...names: Name[]): Allowed {
  return new Map([...names, "user" as const].map((name) => [TABLE[name][0], name]));
}

/** What a client may send in each place. */
export const IN_CONNECT: Allowed = allowing(
  "sessionExpiry",
  "authMethod",
  "authData",
  "wantsProblems",
  "wantsResponseInfo",
  "receiveMaximum",
  "aliasMaximum",
  "maximumPacket",
);
export const IN_WILL: Allowed = allowing(...OF_MESSAGE, "willDelay");
export const IN_PUBLISH: Allowed = allowing(...OF_MESSAGE, "alias");
export const IN_ACK: Allowed = allowing("reasonText");
export const IN_SUBSCRIBE: Allowed = allowing("subscriptionId");
export const IN_UNSUBSCRIBE: Allowed = allowing();
export const IN_DISCONNECT: Allowed = allowing("sessionExpiry", "reasonText");

/** An empty list costs no allocation. */
export function readProperties(body: Cursor, allowed: Allowed): Readonly<Properties> {
  const length = body.varint();
  if (length === 0) return NO_PROPERTIES;
  const list = body.cut(length, new Cursor());
  const properties: Properties = {};
  while (list.length > 0) {
    const id = list.varint();
    const name = allowed.get(id);
    if (name === undefined) throw malformed(`property ${id} does not belong in this packet`);
    if (name === "user") {
      (properties.user ??= []).push([list.text(), list.text()]);
      continue;
    }
    if (properties[name] !== undefined) throw illegal(`property ${id} appears twice`);
    const kind = TABLE[name][1];
    const value = kind === "flag" ? list.byte() : list[kind]();
    if ((kind === "flag" && Number(value) > 1) || (value === 0 && NEVER_ZERO.includes(name))) {
      throw illegal(`property ${id} cannot be ${value}`);
    }
    (properties as Record<Name, unknown>)[name] = value;
  }
  return properties;
}

const ADDERS = {
  flag: (out: ByteWriter, value: number) => out.addByte(value),
  short: addShort,
  long: addLong,
  varint: addVarint,
  text: addString,
  binary: addBinary,
};

/** The list, with its length in front. */
export function encodeProperties({ user = [], ...single }: Readonly<Properties>): Uint8Array {
  const list = new ByteWriter(64);
  for (const [name, value] of Object.entries(single)) {
    if (value === undefined) continue;
    const [id, kind] = TABLE[name as Exclude<Name, "user">];
    list.addByte(id);
    ADDERS[kind](list, value as never);
  }
  for (const pair of user) {
    list.addByte(TABLE.user[0]);
    for (const text of pair) addString(list, text);
  }
  const whole = new ByteWriter(list.length + 4);
  addVarint(whole, list.length);
  whole.addBytes(list.view());
  return whole.view();
}
