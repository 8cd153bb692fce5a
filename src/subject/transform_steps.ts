// The tokens of a transform's destination, each compiled to a step that writes its part of the new subject.

import { DOT } from "../base/ascii.ts";
import type { ByteWriter } from "../base/byte_writer.ts";
import { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";

/** Its message says what is wrong with a source or a destination. */
export class TransformError extends Error {
  override readonly name = "TransformError";
}

export interface Dice {
  below(bound: number): number;
}

export interface Captures {
  readonly subject: Span;
  /** What each `*` of the source matched. */
  readonly wildcards: readonly Span[];
}

export type Step = (out: ByteWriter, captures: Captures, dice: Dice) => void;
type Cut = (out: ByteWriter, token: Span, size: number) => void;

const PLACEHOLDER = /^\$([+-]?\d+)$/;
const CALL = /^\{\{\s*([A-Za-z]+)\s*\((.*)\)\s*\}\}$/;
const MAX_ARGUMENT = 2 ** 31 - 1;
const FNV_OFFSET = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

const piece = new Span();

function addPiece(out: ByteWriter, { bytes, words, start }: Span, from: number, to: number): void {
  out.addSpan(piece.aim(bytes, words, start + from, start + to));
}

/** A first piece of `firstSize` bytes, and then pieces of `size`. */
function addPieces(out: ByteWriter, token: Span, firstSize: number, size: number): void {
  addPiece(out, token, 0, firstSize);
  for (let at = firstSize; at < token.length; at += size) {
    out.addByte(DOT);
    addPiece(out, token, at, Math.min(at + size, token.length));
  }
}

/** The functions of a token and a size, which is above 0 and below the token's length. */
const CUTS = new Map<string, Cut>([
  ["left", (out, token, size) => addPiece(out, token, 0, size)],
  ["right", (out, token, size) => addPiece(out, token, token.length - size, token.length)],
  ["splitfromleft", (out, token, size) => addPieces(out, token, size, token.length)],
  ["splitfromright", (out, token, size) => addPieces(out, token, token.length - size, size)],
  ["slicefromleft", (out, token, size) => addPieces(out, token, size, size)],
  ["slicefromright", (out, token, size) => addPieces(out, token, token.length % size || size, size)],
]);

/** Turns each run of delimiters into a dot, except at the ends. */
function addSplit(out: ByteWriter, token: Span, delimiter: Uint8Array): void {
  const start = out.length;
  let owesDot = false;
  for (piece.aimAt(token); piece.length > 0;) {
    if (piece.startsWith(delimiter)) {
      piece.start += delimiter.length;
      owesDot = out.length > start;
    } else {
      if (owesDot) out.addByte(DOT);
      out.addByte(piece.bytes[piece.start++]);
      owesDot = false;
    }
  }
}

/** FNV-1a, since a subject must fall in the same partition on every server. */
function mix(hash: number, { bytes, start, end }: Span): number {
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], FNV_PRIME);
  return hash;
}

function partition(count: number, keys: readonly number[]): Step {
  return (out, { subject, wildcards }) => {
    let hash = keys.length === 0 ? mix(FNV_OFFSET, subject) : FNV_OFFSET;
    for (let index = 0; index < keys.length; index++) hash = mix(hash, wildcards[keys[index]]);
    out.addDecimal(count === 0 ? 0 : (hash >>> 0) % count);
  };
}

/** The number of the source's `*` that a token such as `$2` or `{{wildcard(2)}}` stands for. */
export function placeholderOf(token: string): number | undefined {
  const number = PLACEHOLDER.exec(token) ?? /^\{\{\s*wildcard\s*\(\s*(\d+)\s*\)\s*\}\}$/i.exec(token);
  return number === null ? undefined : Number(number[1]);
}

export function isCall(token: string): boolean {
  return token.length > 4 && token.startsWith("{{") && token.endsWith("}}");
}

export function compileStep(token: string, wildcardCount: number): Step {
  const refuse = (problem: string): never => {
    throw new TransformError(`${token} ${problem}`);
  };
  const whole = (text: string): number =>
    /^\s*\+?\d+\s*$/.test(text) && Number(text) <= MAX_ARGUMENT
      ? Number(text)
      : refuse(`needs a whole number from 0 to ${MAX_ARGUMENT}, not "${text}"`);
  const wildcard = (number: number): number =>
    number >= 1 && number <= wildcardCount
      ? number - 1
      : refuse(`refers to wildcard ${number}, but the source has ${wildcardCount}`);

  const placeholder = placeholderOf(token);
  if (placeholder !== undefined) {
    const index = wildcard(placeholder);
    return (out, { wildcards }) => out.addSpan(wildcards[index]);
  }
  if (!isCall(token)) {
    if (/[ \t\r\n\f]/.test(token)) refuse("has white space");
    const text = Span.of(token);
    return (out) => out.addSpan(text);
  }

  const [, spelling = "", list = ""] = CALL.exec(token) ?? [];
  const name = spelling.toLowerCase();
  const args = list.split(/,\s*/);
  if (name === "partition") return partition(whole(args[0]), args.slice(1).map(whole).map(wildcard));
  if (name === "wildcard") refuse("takes the number of one wildcard");
  if (name === "random") {
    const count = args.length === 1 ? whole(args[0]) : refuse("takes one argument");
    return (out, _, dice) => out.addDecimal(count === 0 ? 0 : dice.below(count));
  }
  const cut = CUTS.get(name);
  if (cut === undefined && name !== "split") refuse("is not a known function");
  if (args.length !== 2) refuse("takes two arguments");
  const index = wildcard(whole(args[0]));
  if (cut === undefined) {
    if (!/^\S+$/.test(args[1])) refuse("needs a delimiter without white space");
    const delimiter = encodeText(args[1]);
    return (out, { wildcards }) => addSplit(out, wildcards[index], delimiter);
  }
  const size = whole(args[1]);
  return (out, { wildcards }) => {
    const token = wildcards[index];
    if (size > 0 && size < token.length) cut(out, token, size);
    else out.addSpan(token);
  };
}
