import { DOT } from "../base/ascii.ts";
import { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";
import { hasWildcard, isWildcard, tokensOf } from "./syntax.ts";

/** A token of a pattern: literal bytes, or one of the wildcards. */
type Step = Uint8Array | "*" | ">";

/** What every subject that matches a pattern starts with. */
export interface Lead {
  readonly text: Span;
  /** Whether the pattern has no wildcard, so that `text` is all of it. */
  readonly isWhole: boolean;
}

/** A few patterns, prepared for testing many subjects. To match against many patterns, use a tree. */
export class SubjectFilter {
  static readonly everything: SubjectFilter = new SubjectFilter([]);

  readonly patterns: readonly string[];
  readonly matchesEverything: boolean;
  /** Whether no pattern has a wildcard, so that `patterns` lists every subject that matches. */
  readonly isLiteral: boolean;
  // Made on first use: many filters serve a single look-up by name.
  #steps: readonly Step[][] | undefined;
  #leads: readonly Lead[] | undefined;

  /** No patterns means no filtering. */
  constructor(patterns: readonly string[]) {
    this.patterns = patterns;
    this.matchesEverything = patterns.length === 0 || patterns.includes(">");
    this.isLiteral = !this.matchesEverything && !patterns.some(hasWildcard);
  }

  /** One for each pattern. */
  get leads(): readonly Lead[] {
    return this.#leads ??= (this.matchesEverything ? [">"] : this.patterns).map(leadOf);
  }

  matches(subject: Span): boolean {
    if (this.matchesEverything) return true;
    const steps = this.#steps ??= this.patterns.map(stepsOf);
    for (let index = 0; index < steps.length; index++) {
      if (follows(steps[index], subject)) return true;
    }
    return false;
  }
}

function stepsOf(pattern: string): Step[] {
  return tokensOf(pattern).map((token) => token === "*" || token === ">" ? token : encodeText(token));
}

function leadOf(pattern: string): Lead {
  const tokens = tokensOf(pattern);
  const wildcardAt = tokens.findIndex(isWildcard);
  if (wildcardAt < 0) return { text: Span.of(pattern), isWhole: true };
  return { text: Span.of([...tokens.slice(0, wildcardAt), ""].join(".")), isWhole: false };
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
