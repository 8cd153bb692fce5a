import type { Span } from "../base/span.ts";
import { SubjectFilter } from "../subject/filter.ts";
import { covers, overlap } from "../subject/syntax.ts";
import { SubjectTree } from "../subject/tree.ts";

export interface SubjectRules {
  /** Undefined allows whatever is not denied. */
  readonly allow?: readonly string[];
  readonly deny?: readonly string[];
}

/** Plain data. Every subject must be a valid pattern; one for `subscribe` may be followed by a space and a queue. */
export interface PermissionRules {
  readonly publish?: SubjectRules;
  readonly subscribe?: SubjectRules;
  /** Lets the user answer the requests that it receives. It then may publish only what `publish.allow` lists. */
  readonly responses?: { readonly maxMessages: number; readonly ttlMillis: number };
}

interface SubscribeRule {
  readonly pattern: string;
  /** A pattern for queue names. */
  readonly queue: string | undefined;
}

/** Beyond this many patterns, a tree is quicker than trying each. */
const MAX_LISTED_PATTERNS = 4;

/** A set of patterns that can be tested against a subject's bytes. */
export interface Matcher {
  matches(subject: Span): boolean;
}

const NOTHING: Matcher = { matches: () => false };

export function matcherOf(patterns: readonly string[]): Matcher {
  if (patterns.length === 0) return NOTHING;
  if (patterns.length <= MAX_LISTED_PATTERNS) return new SubjectFilter(patterns);
  // Only the operator chooses these patterns, so the seed need not be secret.
  const tree = new SubjectTree<true>(0);
  for (const pattern of patterns) tree.set(pattern, true);
  const found: true[] = [];
  return { matches: (subject) => tree.match(subject, found, 0) > 0 };
}

function parseRule(text: string): SubscribeRule {
  const [pattern, queue] = text.trim().split(/\s+/);
  return { pattern, queue };
}

/** What a user may publish and subscribe to. It holds no state, so a user's connections share one. */
export class Permissions {
  readonly rules: PermissionRules;
  readonly #publishAllow: Matcher | undefined;
  readonly #publishDeny: Matcher;
  readonly #receiveAllow: Matcher | undefined;
  readonly #receiveDeny: Matcher;
  readonly #subscribeAllow: readonly SubscribeRule[] | undefined;
  readonly #subscribeDeny: readonly SubscribeRule[];

  constructor(rules: PermissionRules) {
    const { publish, subscribe, responses } = rules;
    const allowed = publish?.allow ?? (responses && []);
    this.rules = rules;
    this.#publishAllow = allowed && matcherOf(allowed);
    this.#publishDeny = matcherOf(publish?.deny ?? []);
    this.#subscribeAllow = subscribe?.allow?.map(parseRule);
    this.#subscribeDeny = subscribe?.deny?.map(parseRule) ?? [];
    this.#receiveAllow = this.#subscribeAllow &&
      matcherOf(this.#subscribeAllow.map(({ pattern }) => pattern));
    this.#receiveDeny = matcherOf(this.#denialsFor(undefined).map(({ pattern }) => pattern));
  }

  /** Whether some subscription that is allowed would get a message on that subject. */
  mayReceive(subject: Span): boolean {
    return (this.#receiveAllow === undefined || this.#receiveAllow.matches(subject)) &&
      !this.#receiveDeny.matches(subject);
  }

  mayPublish(subject: Span): boolean {
    return (this.#publishAllow === undefined || this.#publishAllow.matches(subject)) &&
      !this.#publishDeny.matches(subject);
  }

  /** Whether the user may have the server send to that subject: to itself, or where it could send anyway. */
  mayDirect(subject: Span): boolean {
    return this.mayReceive(subject) || this.mayPublish(subject);
  }

  /** A pattern that is wider than a denied one is allowed, and `screenFor` then holds the denied part back. */
  maySubscribe(pattern: string, queue: string | undefined): boolean {
    if (this.#denialsFor(queue).some((rule) => covers(rule.pattern, pattern))) return false;
    const allowing = this.#subscribeAllow?.filter((rule) => covers(rule.pattern, pattern));
    if (allowing === undefined) return true;
    // Where a rule names queues, a queue subscriber must be in one of them.
    const queues = allowing.flatMap((rule) => rule.queue ?? []);
    if (queue !== undefined && queues.length > 0) return queues.some((allowed) => covers(allowed, queue));
    return queues.length < allowing.length;
  }

  /** The subjects that match the subscription but must not reach it, if there can be any. */
  screenFor(pattern: string, queue: string | undefined): Matcher | undefined {
    const denied = this.#denialsFor(queue).map((rule) => rule.pattern).filter((each) =>
      overlap(each, pattern)
    );
    return denied.length === 0 ? undefined : matcherOf(denied);
  }

  #denialsFor(queue: string | undefined): SubscribeRule[] {
    return this.#subscribeDeny.filter((rule) =>
      rule.queue === undefined || (queue !== undefined && covers(rule.queue, queue))
    );
  }
}
