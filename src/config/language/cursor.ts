import { type ConfigError, errorAt, type Place } from "../errors.ts";

const BLANKS = /[^\S\n]*/y;
const SPACE = /\s*/y;
const COMMENT = /(?:#|\/\/)[^\n]*/y;

/** A position in a text, which only moves forward. */
export class Cursor {
  readonly #text: string;
  readonly #describe: (line: number, column: number) => Place;
  #offset = 0;
  #line = 1;
  #lineStart = 0;
  #nextLineFeed: number;

  constructor(text: string, describe: (line: number, column: number) => Place) {
    this.#text = text;
    this.#describe = describe;
    this.#nextLineFeed = text.indexOf("\n");
  }

  /** The next character, or "" at the end. */
  peek(): string {
    return this.#text.charAt(this.#offset);
  }

  /** Moves past `character` if it is next. */
  accept(character: string): boolean {
    if (this.peek() !== character) return false;
    this.#offset++;
    return true;
  }

  /** Whether a sticky pattern matches here. */
  sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.#offset;
    return pattern.test(this.#text);
  }

  /** Moves past what a sticky pattern matches here and returns it, or "" if it does not match. */
  take(pattern: RegExp): string {
    if (!this.sees(pattern)) return "";
    const start = this.#offset;
    this.#offset = pattern.lastIndex;
    return this.#text.slice(start, this.#offset);
  }

  /** Moves past the next match of a global pattern, and returns the text before it. */
  takeUntil(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#offset;
    const match = pattern.exec(this.#text);
    if (!match) return undefined;
    const before = this.#text.slice(this.#offset, match.index);
    this.#offset = pattern.lastIndex;
    return before;
  }

  skipBlanks(): void {
    this.take(BLANKS);
  }

  /** Blanks and line ends. */
  skipSpace(): void {
    this.take(SPACE);
  }

  skipComment(): boolean {
    return this.take(COMMENT) !== "";
  }

  skipSpaceAndComments(): void {
    do this.skipSpace(); while (this.skipComment());
  }

  place(): Place {
    while (this.#nextLineFeed >= 0 && this.#nextLineFeed < this.#offset) {
      this.#line++;
      this.#lineStart = this.#nextLineFeed + 1;
      this.#nextLineFeed = this.#text.indexOf("\n", this.#lineStart);
    }
    return this.#describe(this.#line, this.#offset - this.#lineStart + 1);
  }

  error(problem: string): ConfigError {
    return errorAt(this.place(), problem);
  }
}
