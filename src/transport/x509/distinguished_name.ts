import { Buffer } from "node:buffer";
import type { Der } from "./der.ts";

export interface NameAttribute {
  /** A short name in upper case, such as `CN`, or else an object identifier. */
  readonly type: string;
  readonly value: string;
}

/** Groups of attributes, nearly always of one each, in the order of RFC 4514's text: the most specific first. */
export type DistinguishedName = readonly (readonly NameAttribute[])[];

const SHORT_NAMES = new Map([
  ["2.5.4.3", "CN"],
  ["2.5.4.5", "SERIALNUMBER"],
  ["2.5.4.6", "C"],
  ["2.5.4.7", "L"],
  ["2.5.4.8", "ST"],
  ["2.5.4.9", "STREET"],
  ["2.5.4.10", "O"],
  ["2.5.4.11", "OU"],
  ["2.5.4.17", "POSTALCODE"],
  ["0.9.2342.19200300.100.1.1", "UID"],
  ["0.9.2342.19200300.100.1.25", "DC"],
]);

/** The attributes that nats-server shows of a name, in its order. */
const USUAL_TYPES = ["SERIALNUMBER", "CN", "OU", "O", "POSTALCODE", "STREET", "L", "ST", "C"];

const ATTRIBUTE = /\s*([\w.-]+)\s*=\s*((?:\\.|[^\\,+])*)([,+]|$)/sy;

export function readName(name: Der): DistinguishedName {
  return name.items.reverse().map((group) =>
    group.items.map((attribute) => attribute.fields(2)).map(([{ objectId }, { text }]) => ({
      type: SHORT_NAMES.get(objectId) ?? objectId,
      value: text,
    }))
  );
}

/** Undefined if the text is not a name. */
export function parseName(text: string): DistinguishedName | undefined {
  const groups: NameAttribute[][] = [[]];
  ATTRIBUTE.lastIndex = 0;
  for (let match; (match = ATTRIBUTE.exec(text)) !== null;) {
    const [, type, written, separator] = match;
    const value = written.replace(/((?:\\[\da-f]{2})+)|\\(.)| +$/gis, (_, hex?: string, escaped = "") => {
      return hex === undefined ? escaped : Buffer.from(hex.replaceAll("\\", ""), "hex").toString();
    });
    groups.at(-1)!.push({ type: SHORT_NAMES.get(type) ?? type.toUpperCase(), value });
    if (separator === "") return groups;
    if (separator === ",") groups.push([]);
  }
  return undefined;
}

export function formatName(name: DistinguishedName): string {
  const escape = (value: string) => value.replace(/[,+"\\<>;]|^[ #]| $/g, "\\$&");
  return name.map((group) => group.map(({ type, value }) => `${type}=${escape(value)}`).join("+")).join(",");
}

/** The name as nats-server writes it: only the usual attributes, in a fixed order, with each type in one group. */
export function usualForm(name: DistinguishedName): DistinguishedName {
  const attributes = name.toReversed().flat();
  return USUAL_TYPES
    .map((usual) => attributes.filter(({ type }) => type === usual))
    .filter((group) => group.length > 0)
    .map((group) => group[0].type === "CN" || group[0].type === "SERIALNUMBER" ? group.slice(-1) : group);
}
