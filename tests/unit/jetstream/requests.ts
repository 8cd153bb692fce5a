import { stringifyJson } from "../../../src/base/json.ts";
import { encodeText } from "../../../src/base/text.ts";

export const STRICT = { strict: true, warn() {} };
export const SECOND = 1_000_000_000n;
export const INT64_MAX = 2n ** 63n - 1n;

/** A string is the body itself; anything else is written as JSON. */
export function body(content) {
  return encodeText(typeof content === "string" ? content : stringifyJson(content));
}

/** For `assert.throws`: an API error with this number, whose description matches. */
export function refusal(err_code, description = /./) {
  return { err_code, description };
}

/** The members of `value` that `expected` names. */
export function partOf(value, expected) {
  return Object.fromEntries(Object.keys(expected).map((key) => [key, value[key]]));
}
