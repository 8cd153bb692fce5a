import type { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";
import { covers, hasWildcard, tokensOf } from "./syntax.ts";

const DOT = 0x2e;

/** A token of a pattern: literal bytes, or one of the wildcards. */
type Step = Uint8Array | "*" | ">";

/** A few patterns, prepared for testing many subjects. To match against many patterns, use a tree. */
export class SubjectFilter {
  static readonly everything: SubjectFilter = new SubjectFilter([]);

  readonly patterns: readonly string[];
  readonly matchesEverything: boolean;
  /** Whether no pattern has a wildcard, so that `patterns` lists every subject that matches. */
  readonly isLiteral: boolean;
  readonly #steps: readonly Step[][];

  /** No patterns means no filtering. */
  constructor(patterns: readonly string[]) {
    this.patterns = patterns;
    this.matchesEverything = patterns.length === 0 || patterns.includes(">");
    this.isLiteral = !this.matchesEverything && !patterns.some(hasWildcard);
    this.#steps = patterns.map((pattern) =>
      tokensOf(pattern).map((token) => token === "*" || token === ">" ? token : encodeText(token))
    );
  }

  matches(subject: Span): boolean {
    if (this.matchesEverything) return true;
    for (let index = 0; index < this.#steps.length; index++) {
      if (follows(this.#steps[index], subject)) return true;
    }
    return false;
  }

  matchesText(subject: string): boolean {
    if (this.matchesEverything) return true;
    if (this.isLiteral) return this.patterns.includes(subject);
    return this.patterns.some((pattern) => covers(pattern, subject));
  }
}

function follows(steps: readonly Step[], { bytes, start, end }: Span): boolean {
  let at = start;
  for (let index = 0; index < steps.length; index++) {
    if (at >= end) return false;
    const step = steps[index];
    if (step === ">") return true;
    if (step === "*") {
      while (at < end && bytes[at] !== DOT) at++;
    } else {
      if (at + step.length > end) return false;
      for (let offset = 0; offset < step.length; offset++) if (bytes[at++] !== step[offset]) return false;
      if (at < end && bytes[at] !== DOT) return false;
    }
    at++;
  }
  return at > end;
}
