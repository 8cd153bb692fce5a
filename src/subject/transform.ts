import { DOT } from "../base/ascii.ts";
import { ByteWriter } from "../base/byte_writer.ts";
import { Span } from "../base/span.ts";
import { decodeText } from "../base/text.ts";
import { hasValidTokens, isValidPattern, tokensOf } from "./syntax.ts";
import { type Captures, compileStep, type Dice, type Step, TransformError } from "./transform_steps.ts";

export { type Dice, TransformError };

/** For a transform that has no `random` in it, or is only being checked. */
export const NO_DICE: Dice = { below: () => 0 };

/** Rewrites the subjects that match a source pattern. Applying it allocates nothing. */
export class SubjectTransform {
  readonly source: string;
  readonly destination: string;
  /** For each of the source's tokens that must be walked: where to keep it, if it is a `*`. */
  readonly #slots: (Span | undefined)[];
  readonly #captures: Captures;
  readonly #steps: Step[];
  readonly #hasTail: boolean;
  readonly #dice: Dice;

  /** Throws a `TransformError` if the two do not fit together. */
  constructor(source: string, destination: string, dice: Dice) {
    if (!isValidPattern(source)) throw new TransformError("the source is not a valid subject");
    if (!hasValidTokens(destination)) throw new TransformError("the destination is not a valid subject");
    const [from, to] = [tokensOf(source), tokensOf(destination)];
    if (to.includes("*")) throw new TransformError("the destination has a *: write $1 or {{wildcard(1)}}");
    this.#hasTail = from.at(-1) === ">";
    if (this.#hasTail !== (to.at(-1) === ">")) {
      throw new TransformError("the source and the destination must both end in >, or neither");
    }
    this.source = source;
    this.destination = destination;
    this.#dice = dice;
    const walked = this.#hasTail ? from.length - 1 : from.lastIndexOf("*") + 1;
    this.#slots = from.slice(0, walked).map((token) => token === "*" ? new Span() : undefined);
    const wildcards = this.#slots.filter((slot) => slot !== undefined);
    this.#captures = { subject: new Span(), wildcards };
    this.#steps = (this.#hasTail ? to.slice(0, -1) : to).map((token) => compileStep(token, wildcards.length));
  }

  /** Replaces the content of `out`. The subject must match the source, and must not lie in `out`. */
  apply(subject: Span, out: ByteWriter): void {
    const { bytes, words, end } = subject;
    const slots = this.#slots;
    const steps = this.#steps;
    const captures = this.#captures;
    let at = subject.start;
    for (let index = 0; index < slots.length; index++, at++) {
      const start = at;
      while (at < end && bytes[at] !== DOT) at++;
      slots[index]?.aim(bytes, words, start, at);
    }
    captures.subject.aimAt(subject);
    out.length = 0;
    for (let index = 0; index < steps.length; index++) {
      if (index > 0) out.addByte(DOT);
      steps[index](out, captures, this.#dice);
    }
    if (!this.#hasTail) return;
    if (steps.length > 0) out.addByte(DOT);
    out.addSpan(captures.subject.aim(bytes, words, at, end));
  }

  /** For use away from the hot path. Wildcards in the subject are carried over like any other token. */
  applyToText(subject: string): string {
    scratch ??= new ByteWriter(256);
    this.apply(Span.of(subject), scratch);
    return decodeText(scratch.bytes, 0, scratch.length);
  }
}

let scratch: ByteWriter | undefined;
