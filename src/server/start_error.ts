import { joinHostPort } from "../base/addresses.ts";
import { errorCode, errorMessage } from "../base/errors.ts";
import type { Address, Listener } from "../runtime/network.ts";

/** Something about the machine keeps the server from starting. The message is one line for the operator. */
export class StartError extends Error {
  override readonly name = "StartError";
}

// The engines word these differently, and not all of them name the cause.
const LISTEN_FAILURES = new Map([
  ["EADDRINUSE", "address already in use"],
  ["EADDRNOTAVAIL", "this machine has no such address"],
  ["EACCES", "permission denied"],
  ["ENOTFOUND", "no such host"],
]);

/** Runs a step of the start, and words its failure as "`failure`: the cause". */
export function attempt<Result>(failure: string, step: () => Result): Result {
  try {
    return step();
  } catch (cause) {
    throw new StartError(`${failure}: ${errorMessage(cause)}`, { cause });
  }
}

export async function attemptListen(
  what: string,
  { host, port }: Address,
  listen: () => Listener | Promise<Listener>,
): Promise<Listener> {
  try {
    return await listen();
  } catch (cause) {
    const reason = LISTEN_FAILURES.get(errorCode(cause) ?? "") ?? errorMessage(cause);
    throw new StartError(`Error listening on ${what}: ${joinHostPort(host, port)}: ${reason}`, { cause });
  }
}
