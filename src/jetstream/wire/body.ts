// How the body of an API request becomes a value, or an "invalid JSON" error.

import { JsonSyntaxError } from "../../base/json.ts";
import { decodeText, encodeText } from "../../base/text.ts";
import { errors } from "../errors.ts";
import { type Codec, DecodeError, fromJsonText, type UnknownFields } from "./codec.ts";

export interface Strictness {
  /** Whether a field that the server does not know fails the request. */
  readonly strict: boolean;
  /** Hears of every faulty request, whether it is refused or tolerated. Any client can cause a call. */
  warn(problem: string): void;
}

export type JsonFault = JsonSyntaxError | DecodeError;

const BLANK = /^[ \t\r\n]*$/;
const EMPTY_OBJECT = /^[ \t\r\n]*\{[ \t\r\n]*\}[ \t\r\n]*$/;
const OPENS_OBJECT_OR_ARRAY = /^[ \t\r\n]*[{[]/;

export function isEmptyRequest(body: Uint8Array): boolean {
  return body.length === 0 || EMPTY_OBJECT.test(decodeText(body));
}

export function isJsonFault(value: unknown): value is JsonFault {
  return value instanceof JsonSyntaxError || value instanceof DecodeError;
}

export function tryDecode<T>(codec: Codec<T>, text: string, unknownFields: UnknownFields): T | JsonFault {
  try {
    return fromJsonText(codec, text, unknownFields);
  } catch (error) {
    if (isJsonFault(error)) return error;
    throw error;
  }
}

/** A blank body is the zero value. */
export function decodeBody<T>(codec: Codec<T>, body: Uint8Array, strictness: Strictness): T {
  const text = decodeText(body);
  const result = BLANK.test(text) ? codec.zero : tryDecode(codec, text, "refuse");
  if (!isJsonFault(result)) return result;
  const problem = locate(result, text);
  strictness.warn(problem);
  if (strictness.strict) throw errors.invalidJson(problem);
  return decodeTolerantly(codec, body);
}

/** For a request that needs no body: one that does not even start like JSON counts as none. */
export function decodeOptionalBody<T>(codec: Codec<T>, body: Uint8Array, strictness: Strictness): T {
  return OPENS_OBJECT_OR_ARRAY.test(decodeText(body)) ? decodeBody(codec, body, strictness) : codec.zero;
}

/** For the requests to which strict mode does not apply. */
export function decodeTolerantly<T>(codec: Codec<T>, body: Uint8Array): T {
  const result = tryDecode(codec, decodeText(body), "ignore");
  if (isJsonFault(result)) throw errors.invalidJson(result.message);
  return result;
}

function locate(fault: JsonFault, text: string): string {
  if (!(fault instanceof JsonSyntaxError)) return fault.message;
  if (fault.index === text.length) return "unexpected EOF";
  return `${fault.message} at offset ${encodeText(text.slice(0, fault.index)).length + 1}`;
}
