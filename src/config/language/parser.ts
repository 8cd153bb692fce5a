import { errorAt, type Place, quote } from "../errors.ts";
import type { Cursor } from "./cursor.ts";
import { readScalar } from "./scalars.ts";
import { type Entry, MAX_NESTING, type Node, replacementConcern } from "./tree.ts";

type Entries = Map<string, Entry>;

/** What lies beyond the text being parsed. */
export interface Surroundings {
  include(path: string, place: Place, depth: number): Entries;
  environment(name: string, place: Place, depth: number): Node | undefined;
  /** These hear of each value and each use of a variable, and throw when there is too much. */
  counted(place: Place): void;
  copied(node: Node, place: Place, depth: number): void;
  warn(place: Place, concern: string): void;
}

const INCLUDE = /include(?=\s)(?![ \t]*[:=])/iy;
const BARE_PATH = /[^\s;,}]*/y;
const KEY_BEFORE_BRACE = /\w+(?=\{[\s}])/y;
const BARE_KEY = /[^\s:=]*/y;
const CLOSING_QUOTES: Record<string, RegExp> = { '"': /"/g, "'": /'/g };
const KEY_SEPARATOR = /[:=]/y;
const OPENING_ON_LATER_LINE = /\s*(?=[{[])/y;
const ENTRY_SEPARATOR = /[;,]/y;
const CURLY_QUOTE = /[\u2018\u2019\u201c\u201d]/y;
const NULL = /null(?![^\s;,\]}])/y;
const SECRET_KEY = /pass|token|key|seed|secret|^ek$/i;
const ENVIRONMENT_STYLE = /^[A-Z][A-Z\d]*(?:_[A-Z\d]+)+$/;

/** The grammar of one text: a file, or the value of an environment variable. */
export class Parser {
  readonly #cursor: Cursor;
  readonly #surroundings: Surroundings;
  /** The blocks that are open, outermost first: where variables are looked up. */
  readonly #scopes: Entries[] = [];
  #depth: number;
  #latestKey = "";

  constructor(cursor: Cursor, surroundings: Surroundings, depth: number) {
    this.#cursor = cursor;
    this.#surroundings = surroundings;
    this.#depth = depth;
  }

  /** Entries, which may be wrapped in braces as JSON is. */
  file(): Entries {
    const cursor = this.#cursor;
    const entries: Entries = new Map();
    const openBraces: Place[] = [];
    this.#scopes.push(entries);
    for (this.#skipToEntry(); cursor.peek() !== ""; this.#skipToEntry()) {
      const place = cursor.place();
      if (cursor.accept("{")) {
        if (openBraces.push(place) > MAX_NESTING) throw tooDeep(place);
      } else if (!cursor.accept("}")) this.#entry(entries, openBraces.length > 0);
      // nats-server lets an unbalanced brace pass at this level, so working files have them.
      else if (openBraces.pop() === undefined) this.#surroundings.warn(place, "this } closes nothing");
    }
    for (const place of openBraces) this.#surroundings.warn(place, "this { is never closed");
    return entries;
  }

  /** One value and nothing else. */
  loneValue(): Node {
    this.#cursor.skipBlanks();
    const node = this.#value(this.#cursor.place());
    this.#skipToEntry();
    if (this.#cursor.peek() === "") return node;
    throw this.#cursor.error("expected one value; put text with spaces or punctuation in quotes");
  }

  #skipToEntry(): void {
    do this.#cursor.skipSpaceAndComments(); while (this.#cursor.take(ENTRY_SEPARATOR) !== "");
  }

  #entry(entries: Entries, inBraces: boolean): void {
    const cursor = this.#cursor;
    const place = cursor.place();
    if (cursor.take(INCLUDE) !== "") {
      const included = this.#surroundings.include(this.#includePath(), place, this.#depth);
      for (const [key, entry] of included) this.#set(entries, key, entry);
    } else {
      const key = this.#latestKey = this.#key();
      cursor.skipSpace();
      const hasSeparator = cursor.take(KEY_SEPARATOR) !== "";
      if (inBraces) cursor.skipSpace();
      else cursor.take(OPENING_ON_LATER_LINE);
      cursor.skipBlanks();
      const isMissing = inBraces || !hasSeparator ? ",}".includes(cursor.peek()) : cursor.peek() === "\n";
      if (isMissing) throw errorAt(place, "this key has no value");
      this.#set(entries, key, { node: this.#value(place) });
    }
    this.#endOfValue(";,}", "expected a new line, a comma or a semicolon after the value");
  }

  /** The last of two equal keys wins, and takes the later position. */
  #set(entries: Entries, key: string, entry: Entry): void {
    const concern = replacementConcern(key, entries.get(key), entry);
    if (concern !== undefined) this.#surroundings.warn(entry.node.place, concern);
    entries.delete(key);
    entries.set(key, entry);
  }

  #key(): string {
    const cursor = this.#cursor;
    if ("[]:=".includes(cursor.peek())) throw cursor.error(`expected a key, found ${cursor.peek()}`);
    return this.#quotedName() ?? (cursor.take(KEY_BEFORE_BRACE) || cursor.take(BARE_KEY));
  }

  #includePath(): string {
    this.#cursor.skipBlanks();
    const path = this.#quotedName() ?? this.#cursor.take(BARE_PATH);
    if (path === "") throw this.#cursor.error("expected the path of a file to include");
    return path;
  }

  /** Keys and paths have no escapes, in either kind of quotes. */
  #quotedName(): string | undefined {
    const mark = this.#cursor.peek();
    if (!(mark in CLOSING_QUOTES)) return undefined;
    const place = this.#cursor.place();
    this.#cursor.accept(mark);
    const name = this.#cursor.takeUntil(CLOSING_QUOTES[mark]);
    if (name === undefined) throw errorAt(place, `this ${mark} is never closed`);
    return name;
  }

  #endOfValue(followers: string, problem: string): void {
    const cursor = this.#cursor;
    cursor.skipBlanks();
    cursor.skipComment();
    if (cursor.peek() === "" || cursor.peek() === "\n" || followers.includes(cursor.peek())) return;
    throw cursor.error(`${problem}; put text with spaces or punctuation in quotes`);
  }

  #value(place: Place): Node {
    const cursor = this.#cursor;
    const start = cursor.place();
    this.#surroundings.counted(start);
    if (cursor.peek() === "{" || cursor.peek() === "[") {
      if (++this.#depth > MAX_NESTING) throw tooDeep(start);
      const node: Node = cursor.peek() === "{"
        ? { kind: "map", place, entries: this.#block(start) }
        : { kind: "list", place, items: this.#list(start) };
      this.#depth--;
      return node;
    }
    if (cursor.sees(CURLY_QUOTE)) {
      this.#surroundings.warn(start, "a curly quote is part of the value; only \" and ' quote text");
    }
    if (cursor.sees(NULL)) this.#surroundings.warn(start, 'null is read as the text "null"');
    const scalar = readScalar(cursor);
    return { ...(scalar.kind === "variable" ? this.#variable(scalar.name, start) : scalar), place };
  }

  #block(start: Place): Entries {
    const entries: Entries = new Map();
    this.#cursor.accept("{");
    this.#scopes.push(entries);
    for (this.#skipToEntry(); !this.#cursor.accept("}"); this.#skipToEntry()) {
      if (this.#cursor.peek() === "") throw errorAt(start, "this { is never closed");
      this.#entry(entries, true);
    }
    this.#scopes.pop();
    return entries;
  }

  #list(start: Place): Node[] {
    const cursor = this.#cursor;
    const items: Node[] = [];
    cursor.accept("[");
    for (cursor.skipSpaceAndComments(); !cursor.accept("]"); cursor.skipSpaceAndComments()) {
      if (cursor.peek() === "") throw errorAt(start, "this [ is never closed");
      if (",;}".includes(cursor.peek())) throw cursor.error(`expected a value or ], found ${cursor.peek()}`);
      items.push(this.#value(cursor.place()));
      this.#endOfValue(",]", "expected a new line, a comma or ] after the value");
      cursor.skipSpaceAndComments();
      cursor.accept(",");
    }
    return items;
  }

  #variable(name: string, place: Place): Node {
    const entry = this.#scopes.findLast((scope) => scope.has(name))?.get(name);
    if (entry) entry.usedAsVariable = true;
    const node = entry?.node ?? this.#surroundings.environment(name, place, this.#depth);
    if (node) {
      this.#surroundings.copied(node, place, this.#depth);
      return node;
    }
    // A password that starts with $ looks like a variable, and so does one within the environment.
    const maybeSecret = this.#scopes.length === 0 || SECRET_KEY.test(this.#latestKey);
    const subject = maybeSecret && !ENVIRONMENT_STYLE.test(name)
      ? "this variable"
      : `variable ${quote(name)}`;
    const advice = "if the $ is part of the text, put the text in quotes";
    throw errorAt(place, `${subject} is not set earlier in this file or in the environment; ${advice}`);
  }
}

export function tooDeep(place: Place): Error {
  return errorAt(place, `lists and blocks are nested more than ${MAX_NESTING} deep`);
}
