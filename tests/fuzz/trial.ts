import { Mutator } from "./mutator.ts";

/** What the engines say when code runs off its data, and what the server says of a broken invariant. */
const ENGINE_FAULT =
  /invariant broken|is not (a function|an object|iterable)|Cannot (read prop|destructure|convert)|[Oo]ut of bounds|outside the bounds|out of range of buffer|Invalid (typed )?array length|call stack|Not an integer/;
const STACK = /\n\s+at /;

/** A refusal is an error of one of the parser's own classes. `Error` itself stands for no subclass. */
export type Refusals = readonly (new (...args: never[]) => Error)[];

/** One seed's inputs to one parser. */
export class Trial extends Mutator {
  readonly seed: number;
  inputs = 0;
  refused = 0;
  readonly #onInput: (input: string | Uint8Array) => void;

  constructor(seed: number, onInput: (input: string | Uint8Array) => void = () => {}) {
    super(seed);
    this.seed = seed;
    this.#onInput = onInput;
  }

  /** Counts an input that is about to be given. */
  note<Input extends string | Uint8Array>(input: Input): Input {
    this.inputs++;
    this.#onInput(input);
    return input;
  }

  /** Throws whatever the parser throws besides its refusals. */
  give<Input extends string | Uint8Array, Result>(
    input: Input,
    parse: (input: Input) => Result,
    ...refusals: Refusals
  ): Result | undefined {
    try {
      return parse(this.note(input));
    } catch (error) {
      return void this.excuse(error, ...refusals);
    }
  }

  excuse(error: Error, ...refusals: Refusals): void {
    const isOwn = refusals.some((kind) =>
      kind === Error ? error.constructor === Error : error instanceof kind
    );
    if (!isOwn || ENGINE_FAULT.test(error.message)) throw error;
    this.refused++;
  }
}

/** A server contains an exception that it did not expect, and logs it with its stack. */
export function assertNoFaultIn(log: readonly string[]): void {
  const line = log.find((each) => STACK.test(each) || ENGINE_FAULT.test(each));
  if (line !== undefined) throw Object.assign(new Error(line.split("\n")[0]), { stack: `Logged: ${line}` });
}
