import type { Span } from "../base/span.ts";
import { type Matcher, matcherOf, type SubjectRules } from "../core/permissions.ts";
import { covers, isValidPattern, overlap } from "../subject/syntax.ts";

/** Rules as INFO carries them, where an empty `allow` allows everything. */
export function rulesFromInfo({ allow, deny }: Required<SubjectRules>): SubjectRules {
  return { allow: allow.length > 0 ? allow : undefined, deny };
}

/**
 * The subjects that may cross a link in one direction. A message names no subscription, so a rule that allows
 * only a queue allows nothing, and one that denies only a queue keeps that queue's interest off the link.
 */
export class Sieve {
  static readonly OPEN: Sieve = new Sieve(undefined);
  readonly #allow: readonly string[] | undefined;
  readonly #deny: readonly string[];
  readonly #denyInQueue: readonly (readonly string[])[];
  readonly #allowed: Matcher | undefined;
  readonly #denied: Matcher | undefined;

  constructor(rules: SubjectRules | undefined, ...furtherDenials: (readonly string[])[]) {
    const denials = [rules?.deny ?? [], ...furtherDenials].flat();
    this.#allow = rules?.allow?.filter(isValidPattern);
    this.#deny = denials.filter(isValidPattern);
    this.#denyInQueue = denials.map((rule) => rule.trim().split(/\s+/)).filter((words) => words.length === 2);
    this.#allowed = this.#allow && matcherOf(this.#allow);
    this.#denied = this.#deny.length > 0 ? matcherOf(this.#deny) : undefined;
  }

  passes(subject: Span): boolean {
    return (this.#allowed === undefined || this.#allowed.matches(subject)) &&
      (this.#denied === undefined || !this.#denied.matches(subject));
  }

  /** Whether some subject of the pattern may pass. */
  passesSome(pattern: string, queue: string | undefined): boolean {
    return (this.#allow?.some((rule) => overlap(rule, pattern)) ?? true) && !this.#bars(pattern, queue);
  }

  /** Whether the pattern lies within one that is allowed. Parts of it may still be denied. */
  passesAsWhole(pattern: string, queue: string | undefined): boolean {
    return (this.#allow?.some((rule) => covers(rule, pattern)) ?? true) && !this.#bars(pattern, queue);
  }

  #bars(pattern: string, queue: string | undefined): boolean {
    return this.#deny.some((rule) => covers(rule, pattern)) || (queue !== undefined &&
      this.#denyInQueue.some(([rule, queueRule]) => overlap(rule, pattern) && covers(queueRule, queue)));
  }
}
