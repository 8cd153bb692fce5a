// One declaration per field gives its type, its zero value and whether a reply leaves it out.

import { JsonNumeral, type JsonValue, parseJson, stringifyJson } from "../../base/json.ts";

export type UnknownFields = "refuse" | "ignore";

export interface Codec<T> {
  /** The value of a field that is absent. It is shared, so decoded values are read-only. */
  readonly zero: T;
  /** Whether encoding leaves the field out when it holds the zero value. */
  readonly omitsZero?: boolean;
  /** Whether `null` is an error, rather than another way to leave the field out. */
  readonly refusesNull?: boolean;
  /** Throws a `DecodeError` that names `field`. */
  decode(json: JsonValue, field: string, unknownFields: UnknownFields): T;
  /** Gives a value for `stringifyJson`. */
  encode(value: T): unknown;
}

export type Decoded<C> = C extends Codec<infer T> ? T : never;
type Fields = Record<string, Codec<unknown>>;
export type Struct<F extends Fields> = { readonly [Name in keyof F]: Decoded<F[Name]> };

/** Well-formed JSON of the wrong shape. */
export class DecodeError extends Error {}

const MAX_QUOTED_LENGTH = 100;

/** A client's value as an error shows it: short, and on one line. */
export function quote(json: JsonValue): string {
  const text = stringifyJson(json);
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH).toWellFormed()}...` : text;
}

export function mismatch(json: JsonValue, field: string, expected: string): DecodeError {
  const found = json instanceof Map ? "object" : Array.isArray(json) ? "array" : quote(json);
  const target = field === "" ? "the request" : `field ${field}`;
  return new DecodeError(`json: cannot unmarshal ${found} into ${target}: expected ${expected}`);
}

export function omitZero<T>(codec: Codec<T>): Codec<T> {
  return { ...codec, omitsZero: true };
}

/** For a field whose absence differs from its zero value. */
export function optional<T>(codec: Codec<T>): Codec<T | undefined> {
  return { zero: undefined, omitsZero: true, decode: codec.decode, encode: codec.encode };
}

export function listOf<T>(item: Codec<T>): Codec<readonly T[]> {
  return {
    zero: Object.freeze([]),
    decode(json, field, unknownFields) {
      if (!Array.isArray(json)) throw mismatch(json, field, "an array");
      return json.map((each) => each === null ? item.zero : item.decode(each, field, unknownFields));
    },
    encode: (items) => items.map((each) => item.encode(each)),
  };
}

/**
 * Where a struct keeps the digits of the integers that its numbers had to round, so that a limit such as
 * 9223372036854775807 is reported as it was set. Spreading the struct carries them along.
 */
const EXACT_DIGITS = Symbol("exact digits");
type Members = Record<string, unknown> & { [EXACT_DIGITS]?: Record<string, JsonNumeral> };

/** An object with these fields, which are named in lower case. Keys match in any case. */
export function struct<F extends Fields>(fields: F): Codec<Struct<F>> {
  const declared = new Map(Object.entries(fields).map(([name, codec]) => [name, { name, codec }]));
  const zero: Members = Object.fromEntries(Object.entries(fields).map(([name, codec]) => [name, codec.zero]));
  return {
    zero: zero as Struct<F>,
    decode(json, field, unknownFields) {
      if (!(json instanceof Map)) throw mismatch(json, field, "an object");
      const members = { ...zero };
      for (const [key, item] of json) {
        const match = declared.get(key) ?? declared.get(key.toLowerCase());
        if (match === undefined) {
          if (unknownFields === "refuse") throw new DecodeError(`json: unknown field ${quote(key)}`);
        } else if (item !== null || match.codec.refusesNull) {
          const value = members[match.name] = match.codec.decode(item, match.name, unknownFields);
          if (item instanceof JsonNumeral && typeof value === "number") {
            (members[EXACT_DIGITS] ??= {})[match.name] = item;
          }
        }
      }
      return members as Struct<F>;
    },
    encode(members: Members) {
      const encoded: Record<string, unknown> = {};
      for (const { name, codec } of declared.values()) {
        const value = members[name];
        if (codec.omitsZero && (value === codec.zero || isEmptyCollection(value))) continue;
        const digits = members[EXACT_DIGITS]?.[name];
        encoded[name] = digits && Number(digits.text) === value ? digits : codec.encode(value);
      }
      return encoded;
    },
  };
}

function isEmptyCollection(value: unknown): boolean {
  return Array.isArray(value) ? value.length === 0 : value instanceof Map && value.size === 0;
}

/** Equal values give equal text. */
export function toJsonText<T>(codec: Codec<T>, value: T): string {
  return stringifyJson(codec.encode(value));
}

/**
 * Throws a `JsonSyntaxError` or a `DecodeError`. Unknown fields are refused by default, so that a stored
 * configuration never loses a setting that a later version wrote.
 */
export function fromJsonText<T>(codec: Codec<T>, text: string, unknownFields: UnknownFields = "refuse"): T {
  const json = parseJson(text);
  return json === null ? codec.zero : codec.decode(json, "", unknownFields);
}
