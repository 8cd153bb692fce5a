import { hasWildcard, intersection, isValidPattern, tokensOf } from "../../subject/syntax.ts";
import { NO_DICE, SubjectTransform, TransformError } from "../../subject/transform.ts";
import { isCall, placeholderOf } from "../../subject/transform_steps.ts";
import type { ImportSpec } from "./specs.ts";

/** How an import's subjects in the importing account correspond to those in the exporting one. */
export class Renaming {
  /** The pattern in the importing account. */
  readonly local: string;
  readonly remote: string;
  /** These are undefined where a subject stays as it is. Only a stream comes inward. */
  readonly outward: SubjectTransform | undefined = undefined;
  readonly inward: SubjectTransform | undefined = undefined;
  readonly #localTokens: readonly string[];

  /** Throws a `TransformError` if the two subjects do not fit together. */
  constructor({ kind, subject, localSubject = subject }: ImportSpec) {
    if (!isValidPattern(subject)) throw new TransformError("the subject is not valid");
    this.remote = subject;
    this.local = localSubject;
    if (localSubject !== subject) {
      // A service may be called by many names, since nothing has to be renamed on the way back.
      if (hasWildcard(subject) || kind === "stream") {
        const { local, inward, outward } = pairWildcards(subject, localSubject);
        this.local = local;
        this.inward = new SubjectTransform(subject, inward, NO_DICE);
        this.outward = new SubjectTransform(local, outward, NO_DICE);
      } else if (isValidPattern(localSubject)) {
        this.outward = new SubjectTransform(localSubject.replace(/(?<=^|\.)>$/, "*"), subject, NO_DICE);
      } else throw new TransformError("the local subject is not valid");
    }
    this.#localTokens = tokensOf(this.local);
  }

  /** The pattern in the exporting account for what the import has in common with a local pattern. */
  toRemote(tokens: readonly string[]): string | undefined {
    const common = intersection(tokens, this.#localTokens);
    return common === undefined || this.outward === undefined ? common : this.outward.applyToText(common);
  }
}

/** The local pattern, and the destinations of the transforms in both directions. */
function pairWildcards(remote: string, written: string): Record<"local" | "inward" | "outward", string> {
  const [remoteTokens, tokens] = [tokensOf(remote), tokensOf(written)];
  let stars = 0;
  const numbers = tokens.map((token) => token === "*" ? ++stars : placeholderOf(token));
  if (tokens.some((token, at) => isCall(token) && numbers[at] === undefined)) {
    throw new TransformError("an import can use no function but wildcard");
  }
  const order = numbers.filter((number) => number !== undefined);
  const count = remoteTokens.filter((token) => token === "*").length;
  if (order.length !== count || order.toSorted((a, b) => a - b).some((number, at) => number !== at + 1)) {
    throw new TransformError("the local subject must use each * of the imported subject once");
  }
  let seen = 0;
  return {
    local: tokens.map((token, at) => numbers[at] === undefined ? token : "*").join("."),
    inward: tokens.map((token, at) => numbers[at] === undefined ? token : `$${numbers[at]}`).join("."),
    outward: remoteTokens.map((token) => token === "*" ? `$${order.indexOf(++seen) + 1}` : token).join("."),
  };
}
