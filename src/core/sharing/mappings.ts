import { ByteWriter } from "../../base/byte_writer.ts";
import type { Span } from "../../base/span.ts";
import { isValidPattern, tokensOf } from "../../subject/syntax.ts";
import { type Dice, NO_DICE, SubjectTransform, TransformError } from "../../subject/transform.ts";
import { SubjectTree } from "../../subject/tree.ts";
import type { MappingSpec } from "./specs.ts";

const FULL_WEIGHT = 100;

interface Rule {
  /** Where several sources match, the lowest rank wins. */
  readonly rank: number;
  readonly queue: string | undefined;
  /** Each takes the throws below its `bound` that no earlier one took. */
  readonly shares: ReadonlyArray<{ readonly bound: number; readonly transform: SubjectTransform }>;
  /** Naming the source as a destination says that what the weights leave over is to be lost. */
  readonly dropsRest: boolean;
}

export type Mapped = "kept" | "mapped" | "dropped";

/** Sorts before another source that has a wildcard sooner. */
function breadthOf({ source }: MappingSpec): string {
  return tokensOf(source).map((token) => token === ">" ? 2 : token === "*" ? 1 : 0).join("");
}

function compileRule(spec: MappingSpec, rank: number, dice: Dice, cluster: string | undefined): Rule {
  const { source, destinations } = spec;
  if (new Set(destinations.map(({ subject }) => subject)).size < destinations.length) {
    throw new TransformError("a destination is listed more than once");
  }
  const totals = new Map<string | undefined, number>();
  const shares = destinations.map(({ subject, weight, cluster }) => {
    const bound = (totals.get(cluster) ?? 0) + weight;
    if (!(weight >= 0 && bound <= FULL_WEIGHT)) throw new TransformError("the weights exceed 100%");
    totals.set(cluster, bound);
    return { bound, cluster, transform: new SubjectTransform(source, subject, dice) };
  });
  const scope = totals.has(cluster) ? cluster : undefined;
  return {
    rank,
    queue: spec.queue,
    shares: shares.filter((share) => share.cluster === scope),
    dropsRest: destinations.some(({ subject }) => subject === source),
  };
}

/** What is wrong with a mapping, if anything. */
export function mappingProblem(spec: MappingSpec): string | undefined {
  try {
    if (!isValidPattern(spec.source)) return "the source is not a valid subject";
    compileRule(spec, 0, NO_DICE, undefined);
    return undefined;
  } catch (error) {
    if (error instanceof TransformError) return error.message;
    throw error;
  }
}

/** An account's subject mappings. */
export class Mappings {
  readonly sources: readonly Pick<MappingSpec, "source" | "queue">[];
  /** Of the mapping that was applied last. */
  lastQueue: string | undefined = undefined;
  readonly #rules = new SubjectTree<Rule>(0);
  readonly #found: Rule[] = [];
  readonly #dice: Dice;
  readonly #rewritten = new ByteWriter(64);

  /** `cluster` is this server's. No mapping may have a `mappingProblem`. */
  constructor(specs: readonly MappingSpec[], dice: Dice, cluster?: string) {
    this.#dice = dice;
    this.sources = specs;
    specs.map((spec) => ({ spec, breadth: breadthOf(spec) }))
      .sort((a, b) => Number(a.breadth > b.breadth) - Number(a.breadth < b.breadth))
      .forEach(({ spec }, rank) => this.#rules.set(spec.source, compileRule(spec, rank, dice, cluster)));
  }

  /** Aims `subject` at what it maps to, which is written into `out`: by default, good until the next call. */
  apply(subject: Span, out: ByteWriter = this.#rewritten): Mapped {
    const found = this.#found;
    const count = this.#rules.match(subject, found, 0);
    if (count === 0) return "kept";
    let rule = found[0];
    for (let index = 1; index < count; index++) if (found[index].rank < rule.rank) rule = found[index];
    this.lastQueue = rule.queue;
    const thrown = this.#dice.below(FULL_WEIGHT);
    for (let index = 0; index < rule.shares.length; index++) {
      if (thrown >= rule.shares[index].bound) continue;
      rule.shares[index].transform.apply(subject, out);
      out.show(subject);
      return "mapped";
    }
    return rule.dropsRest ? "dropped" : "kept";
  }
}
