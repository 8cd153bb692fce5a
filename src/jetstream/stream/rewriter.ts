import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { isValidLiteralSpan } from "../../subject/syntax.ts";
import { type Dice, SubjectTransform } from "../../subject/transform.ts";
import type { TransformConfig } from "../wire/stream_config.ts";
import { FilterIndex } from "./filter_index.ts";

/** Rewrites subjects by the first of some transforms that matches. It runs on the leader, as it may roll dice. */
export class Rewriter {
  readonly #transforms: SubjectTransform[];
  readonly #positions: FilterIndex<number>;
  readonly #bytes = new ByteWriter(64);
  readonly #result = new Span();

  /** Undefined if none of them would change anything. */
  static of(transforms: readonly (TransformConfig | undefined)[], dice: Dice): Rewriter | undefined {
    const active = transforms.filter((each): each is TransformConfig => Boolean(each?.dest));
    return active.length === 0 ? undefined : new Rewriter(active, dice);
  }

  private constructor(transforms: readonly TransformConfig[], dice: Dice) {
    this.#transforms = transforms.map(({ src, dest }) => new SubjectTransform(src || ">", dest, dice));
    this.#positions = new FilterIndex(dice.below(0x7fffffff));
    this.#transforms.forEach(({ source }, position) => this.#positions.set(position, [source]));
  }

  /** Undefined if none matches, or the result is no subject. It is good until the next call. */
  apply(subject: Span): Span | undefined {
    const positions = this.#positions.match(subject);
    if (positions === undefined) return undefined;
    this.#transforms[this.#transforms.length === 1 ? 0 : Math.min(...positions)].apply(subject, this.#bytes);
    return isValidLiteralSpan(this.#bytes.show(this.#result)) ? this.#result : undefined;
  }
}
