// Single values. No message here quotes the text, because any of it may be a password.

import { decodeText, encodeText } from "../../base/text.ts";
import { errorAt, type Place } from "../errors.ts";
import type { Cursor } from "./cursor.ts";
import { parseQuantity } from "./sizes.ts";
import type { Scalar } from "./tree.ts";

export interface Variable {
  readonly kind: "variable";
  readonly name: string;
}

const SINGLE_QUOTE = /'/g;
const BLOCK_END = /(?<=\n)\)(?=[ \t]*(?:\n|$))/g;
const QUOTED_RUN = /[^"\\]*/y;
const BARE_RUN = /[^ \t\n;,\]}'\\]*/y;
/** A comment may touch these few forms. After any other, as in `abc#1` or `12#b`, it is part of a string. */
const NUMBER_BEFORE_COMMENT = /(?:-\d+(?:\.\d+|[kmgtpe]i?b?)?|\d+\.\d+(?:\.[\d.:-]*)?)(?=#|\/\/)/iy;
/** nats-server takes a quote or a backslash literally when only digits come before it. */
const DIGITS_AND_MARK = /\d+['\\]/y;
const ESCAPE = /\\(?:[tnr"\\/]|x[\da-fA-F]{2}|u[\da-fA-F]{4})/y;
const LETTER_ESCAPES: Record<string, string> = { t: "\t", n: "\n", r: "\r" };
const TRUE = /^(?:true|yes|on)$/i;
const FALSE = /^(?:false|no|off)$/i;
const FLOAT = /^-?\d+\.\d+$/;
const DATETIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/;
const BCRYPT_START = /^\$2[abxy]\$/;

export function readScalar(cursor: Cursor): Scalar | Variable {
  const start = cursor.place();
  if (cursor.accept("'")) {
    return string(cursor.takeUntil(SINGLE_QUOTE) ?? unclosed(start, "this ' is never closed"));
  }
  if (cursor.accept("(")) {
    const problem = "this ( starts a block of text, which must end with ) on a line of its own";
    return string(cursor.takeUntil(BLOCK_END) ?? unclosed(start, problem));
  }
  if (cursor.accept('"')) {
    const text = withEscapes(cursor, cursor.take(QUOTED_RUN), QUOTED_RUN);
    return string(cursor.accept('"') ? text : unclosed(start, 'this " is never closed'));
  }
  const word = cursor.take(NUMBER_BEFORE_COMMENT) || cursor.take(DIGITS_AND_MARK) + cursor.take(BARE_RUN);
  const hasEscapes = cursor.peek() === "\\";
  const text = withEscapes(cursor, word, BARE_RUN);
  // nats-server drops a stray closing quote, so files that have one exist.
  return cursor.accept("'") || hasEscapes ? string(text) : classify(word, start);
}

function classify(word: string, place: Place): Scalar | Variable {
  if (TRUE.test(word)) return { kind: "boolean", value: true };
  if (FALSE.test(word)) return { kind: "boolean", value: false };
  if (word.startsWith("$") && !BCRYPT_START.test(word)) return { kind: "variable", name: word.slice(1) };
  if (DATETIME.test(word)) return { kind: "datetime", value: word };
  const quantity = parseQuantity(word);
  if (quantity) {
    if (BigInt.asIntN(64, quantity.value) === quantity.value) return { kind: "integer", ...quantity };
  } else if (!FLOAT.test(word)) return string(word);
  else if (Number.isFinite(Number(word))) return { kind: "float", value: Number(word) };
  throw errorAt(place, "this number does not fit in 64 bits; if it is text, put it in quotes");
}

/** Continues `text` through each escape and the run of plain characters that follows it. */
function withEscapes(cursor: Cursor, text: string, run: RegExp): string {
  if (cursor.peek() !== "\\") return text;
  while (cursor.peek() === "\\") text += readEscape(cursor) + cursor.take(run);
  // Bytes that were escaped one at a time may spell a character together.
  return decodeText(encodeText(text));
}

function readEscape(cursor: Cursor): string {
  const escape = cursor.take(ESCAPE);
  if (escape === "") {
    throw cursor.error(
      String.raw`unknown escape; use \t, \n, \r, \", \\, \xHH or \uHHHH, or put the text in single quotes`,
    );
  }
  if (escape.length === 2) return LETTER_ESCAPES[escape[1]] ?? escape[1];
  const code = parseInt(escape.slice(2), 16);
  return escape[1] === "x" ? decodeText(Uint8Array.of(code)) : String.fromCharCode(code);
}

function string(value: string): Scalar {
  return { kind: "string", value };
}

function unclosed(start: Place, problem: string): never {
  throw errorAt(start, problem);
}
