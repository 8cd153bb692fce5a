import { errorMessage } from "../base/errors.ts";

/** Something about the machine keeps the server from starting. The message is one line for the operator. */
export class StartError extends Error {
  override readonly name = "StartError";
}

/** Runs a step of the start, and words its failure as "`failure`: the cause". */
export function attempt<Result>(failure: string, step: () => Result): Result {
  try {
    return step();
  } catch (cause) {
    throw new StartError(`${failure}: ${errorMessage(cause)}`, { cause });
  }
}
