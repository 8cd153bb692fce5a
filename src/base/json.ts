// JSON that keeps 64-bit integers exact, which the built-in functions do not.

import { SPACE } from "./ascii.ts";

/** A number that a `number` would misrepresent: an integer beyond 2^53, or one with a fraction or exponent. */
export class JsonNumeral {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** A `number` here is always a safe integer. Objects are maps, so any key is safe. */
export type JsonValue = null | boolean | number | JsonNumeral | string | JsonValue[] | JsonObject;
export type JsonObject = Map<string, JsonValue>;

export class JsonSyntaxError extends Error {
  /** The index of the offending character, or the length of a text that ends too soon. */
  readonly index: number;

  constructor(message: string, index: number) {
    super(message);
    this.index = index;
  }
}

export const MAX_JSON_DEPTH = 100;

/**
 * Like `JSON.stringify`, but a bigint prints exactly, a `Map` prints as an object, and a whole number never
 * takes an exponent. `indent` is the number of spaces per level.
 */
export function stringifyJson(value: unknown, indent = 0): string {
  return stringify(value, " ".repeat(indent), indent > 0 ? "\n" : "") ?? "null";
}

/** `margin` starts a line at the value's own level; it is empty for compact output. */
function stringify(value: unknown, step: string, margin: string): string | undefined {
  if (typeof value === "bigint") return String(value);
  if (Number.isInteger(value) && !Number.isSafeInteger(value)) return String(BigInt(value as number));
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (value instanceof JsonNumeral) return value.text;
  if ("toJSON" in value && typeof value.toJSON === "function") return stringify(value.toJSON(), step, margin);

  const inner = margin + step;
  let body = "";
  if (Array.isArray(value)) {
    for (const item of value) body += (body && ",") + inner + (stringify(item, step, inner) ?? "null");
    return body ? `[${body}${margin}]` : "[]";
  }
  const colon = step ? ": " : ":";
  for (const [key, member] of value instanceof Map ? value : Object.entries(value)) {
    const text = stringify(member, step, inner);
    if (text !== undefined) body += (body && ",") + inner + JSON.stringify(String(key)) + colon + text;
  }
  return body ? `{${body}${margin}}` : "{}";
}

/** Throws a `JsonSyntaxError`. Of two members with one key, the later wins. */
export function parseJson(text: string): JsonValue {
  const parser = new Parser(text);
  const value = parser.value(0);
  parser.end();
  return value;
}

const ESCAPES = '"\\/bfnrtu';
const HEX_DIGIT = /[0-9a-fA-F]/;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;

class Parser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  value(depth: number): JsonValue {
    const first = this.#peek();
    if (first === '"') return this.#string();
    if (first === "{" || first === "[") {
      if (depth === MAX_JSON_DEPTH) throw this.#fault(`nested more than ${MAX_JSON_DEPTH} deep`);
      this.#at++;
      return first === "{" ? this.#object(depth + 1) : this.#array(depth + 1);
    }
    if (first === "t") return this.#literal("true", true);
    if (first === "f") return this.#literal("false", false);
    if (first === "n") return this.#literal("null", null);
    if (first === "-" || (first >= "0" && first <= "9")) return this.#number();
    throw this.#unexpected("looking for beginning of value");
  }

  end(): void {
    if (this.#peek() !== "") throw this.#unexpected("after top-level value");
  }

  #object(depth: number): JsonObject {
    const members: JsonObject = new Map();
    if (this.#take("}")) return members;
    do {
      if (this.#peek() !== '"') throw this.#unexpected("looking for beginning of object key string");
      const key = this.#string();
      if (!this.#take(":")) throw this.#unexpected("after object key");
      members.set(key, this.value(depth));
    } while (this.#take(","));
    if (!this.#take("}")) throw this.#unexpected("after object key:value pair");
    return members;
  }

  #array(depth: number): JsonValue[] {
    const items: JsonValue[] = [];
    if (this.#take("]")) return items;
    do items.push(this.value(depth)); while (this.#take(","));
    if (!this.#take("]")) throw this.#unexpected("after array element");
    return items;
  }

  #string(): string {
    const text = this.#text;
    const start = this.#at++;
    let hasEscapes = false;
    for (let code; (code = text.charCodeAt(this.#at)) !== QUOTE; this.#at++) {
      // Past the end the code is NaN, which this also catches.
      if (!(code >= SPACE)) throw this.#unexpected("in string literal");
      if (code !== BACKSLASH) continue;
      hasEscapes = true;
      this.#escape();
    }
    const end = ++this.#at;
    return hasEscapes ? JSON.parse(text.slice(start, end)) : text.slice(start + 1, end - 1);
  }

  /** Moves from a backslash to the last character of its escape. */
  #escape(): void {
    const kind = this.#text.charAt(++this.#at);
    if (kind === "" || !ESCAPES.includes(kind)) throw this.#unexpected("in string escape code");
    for (let digits = kind === "u" ? 4 : 0; digits > 0; digits--) {
      const digit = this.#text.charAt(++this.#at);
      if (!HEX_DIGIT.test(digit)) throw this.#unexpected("in \\u hexadecimal character escape");
    }
  }

  #number(): number | JsonNumeral {
    const start = this.#at;
    this.#skipAny("-");
    if (!this.#skipAny("0")) this.#digits("in numeric literal");
    const wholeEnd = this.#at;
    if (this.#skipAny(".")) this.#digits("after decimal point in numeric literal");
    if (this.#skipAny("eE")) {
      this.#skipAny("+-");
      this.#digits("in exponent of numeric literal");
    }
    const text = this.#text.slice(start, this.#at);
    // Adding zero turns -0 into 0.
    const value = Number(text) + 0;
    return this.#at === wholeEnd && Number.isSafeInteger(value) ? value : new JsonNumeral(text);
  }

  #digits(context: string): void {
    const start = this.#at;
    for (let code; (code = this.#text.charCodeAt(this.#at)) >= 0x30 && code <= 0x39;) this.#at++;
    if (this.#at === start) throw this.#unexpected(context);
  }

  #literal<T>(word: string, value: T): T {
    for (const letter of word) {
      if (!this.#skipAny(letter)) throw this.#unexpected(`in literal ${word} (expecting '${letter}')`);
    }
    return value;
  }

  #skipAny(characters: string): boolean {
    const found = this.#at < this.#text.length && characters.includes(this.#text[this.#at]);
    if (found) this.#at++;
    return found;
  }

  /** Skips white space and returns the next character, or "" at the end. */
  #peek(): string {
    for (;; this.#at++) {
      const next = this.#text.charAt(this.#at);
      if (next !== " " && next !== "\n" && next !== "\r" && next !== "\t") return next;
    }
  }

  #take(punctuation: string): boolean {
    const found = this.#peek() === punctuation;
    if (found) this.#at++;
    return found;
  }

  #unexpected(context: string): JsonSyntaxError {
    if (this.#at >= this.#text.length) return this.#fault("unexpected end of JSON input");
    const character = this.#text[this.#at];
    const shown = character === '"' ? character : JSON.stringify(character).slice(1, -1).replace("'", "\\'");
    return this.#fault(`invalid character '${shown}' ${context}`);
  }

  #fault(message: string): JsonSyntaxError {
    return new JsonSyntaxError(message, this.#at);
  }
}
