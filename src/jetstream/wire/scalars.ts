import { JsonNumeral, type JsonValue } from "../../base/json.ts";
import { type Codec, mismatch, quote } from "./codec.ts";

export const text: Codec<string> = {
  zero: "",
  decode(json, field) {
    if (typeof json !== "string") throw mismatch(json, field, "a string");
    return json.toWellFormed();
  },
  encode: (value) => value,
};

export const flag: Codec<boolean> = {
  zero: false,
  decode(json, field) {
    if (typeof json !== "boolean") throw mismatch(json, field, "true or false");
    return json;
  },
  encode: (value) => value,
};

interface Range {
  readonly name: string;
  readonly min: bigint;
  readonly max: bigint;
}

const INT32: Range = { name: "a 32-bit integer", min: -(2n ** 31n), max: 2n ** 31n - 1n };
const INT64: Range = { name: "a 64-bit integer", min: -(2n ** 63n), max: 2n ** 63n - 1n };
const UINT64: Range = { name: "an unsigned 64-bit integer", min: 0n, max: 2n ** 64n - 1n };
const WHOLE_NUMERAL = /^-?\d{1,20}$/;

function integerIn({ name, min, max }: Range, json: JsonValue, field: string): number | bigint {
  const value = json instanceof JsonNumeral && WHOLE_NUMERAL.test(json.text) ? BigInt(json.text) : json;
  if ((typeof value === "number" || typeof value === "bigint") && value >= min && value <= max) return value;
  throw mismatch(json, field, name);
}

function integer(range: Range): Codec<number> {
  return {
    zero: 0,
    decode: (json, field) => Number(integerIn(range, json, field)),
    // Rounding can carry the largest values just out of range.
    encode: (value) => value > range.max ? range.max : value,
  };
}

export const int32: Codec<number> = integer(INT32);
export const int64: Codec<number> = integer(INT64);
export const uint64: Codec<number> = integer(UINT64);

/** No message has a sequence beyond the safe integers, so all such values mean the same: past the end. */
export const sequence: Codec<number> = {
  ...uint64,
  decode: (json, field) => Math.min(Number(integerIn(UINT64, json, field)), Number.MAX_SAFE_INTEGER),
};

/** The highest sequence to start from. It leaves 10^15 more before a `number` stops being exact. */
export const MAX_START_SEQUENCE = 8_000_000_000_000_000;

/** In nanoseconds. */
export const duration: Codec<bigint> = {
  zero: 0n,
  decode: (json, field) => BigInt(integerIn(INT64, json, field)),
  encode: (nanos) => nanos,
};

/** One of a few words, of which the first is the zero value. `normalize` admits other spellings. */
export function oneOf<const Word extends string>(
  words: readonly Word[],
  normalize: (spelling: string) => string = (spelling) => spelling,
): Codec<Word> {
  return {
    zero: words[0],
    refusesNull: true,
    decode(json, field) {
      const spelling = typeof json === "string" ? normalize(json) : undefined;
      const word = words.find((each) => each === spelling);
      if (word === undefined) throw mismatch(json, field, `one of ${words.map(quote).join(", ")}`);
      return word;
    },
    encode: (word) => word,
  };
}

export type Metadata = ReadonlyMap<string, string>;

export const metadata: Codec<Metadata> = {
  zero: new Map(),
  decode(json, field, unknownFields) {
    if (!(json instanceof Map)) throw mismatch(json, field, "an object");
    const entries = new Map<string, string>();
    for (const [key, value] of json) {
      entries.set(key.toWellFormed(), text.decode(value ?? "", field, unknownFields));
    }
    return entries;
  },
  encode: (entries) => new Map([...entries].sort(([a], [b]) => a < b ? -1 : 1)),
};
