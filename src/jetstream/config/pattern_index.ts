import { tokensOf } from "../../subject/syntax.ts";
import { errors } from "../errors.ts";

/**
 * Wildcards that cross, as in `a1.*` and `*.b1`, make a search fork, and thousands of each would stall the
 * server. This is the most steps that all the searches of one index may take beyond their straight paths.
 */
const MAX_FORKED_STEPS = 2_000_000;

class Branch {
  readonly children = new Map<string, Branch>();
  /** The positions of the patterns that end here, and of those that go on, both in rising order. */
  readonly ending: number[] = [];
  readonly passing: number[] = [];
}

/**
 * A list of patterns as a tree of tokens, so that finding a clash does not compare every pair. A search throws
 * an `ApiError` once the index has done too much work.
 */
export class PatternIndex {
  readonly #root = new Branch();
  #forkedSteps = 0;

  constructor(patterns: readonly string[]) {
    patterns.forEach((pattern, position) => {
      let branch = this.#root;
      for (const token of tokensOf(pattern)) {
        branch.passing.push(position);
        const child = branch.children.get(token) ?? new Branch();
        branch.children.set(token, child);
        branch = child;
      }
      branch.ending.push(position);
    });
  }

  /** The first position, other than `except`, of a pattern that has a subject in common with this one. */
  firstOverlapping(pattern: string, except?: number): number | undefined {
    return this.#first(pattern, except, true);
  }

  /** The first position, other than `except`, of a pattern that matches all that this one matches. */
  firstCovering(pattern: string, except?: number): number | undefined {
    return this.#first(pattern, except, false);
  }

  #first(pattern: string, except: number | undefined, expandsWildcards: boolean): number | undefined {
    let first = Infinity;
    const consider = (positions: readonly number[] | undefined) => {
      if (positions) first = Math.min(first, positions.find((position) => position !== except) ?? first);
    };
    let branches = [this.#root];
    for (const token of tokensOf(pattern)) {
      const next: Branch[] = [];
      for (const { children, passing } of branches) {
        consider(children.get(">")?.ending);
        if (token === ">") {
          if (expandsWildcards) consider(passing);
        } else if (token === "*" && expandsWildcards) {
          for (const child of children.values()) next.push(child);
        } else {
          const same = children.get(token);
          const wildcard = children.get("*");
          if (same) next.push(same);
          if (wildcard && wildcard !== same) next.push(wildcard);
        }
      }
      branches = next;
      this.#forkedSteps += Math.max(next.length - 1, 0);
      if (this.#forkedSteps > MAX_FORKED_STEPS) {
        throw errors.streamInvalidConfig("too many crossing wildcards to check the subjects for overlaps");
      }
    }
    for (const { ending } of branches) consider(ending);
    return first === Infinity ? undefined : first;
  }
}
