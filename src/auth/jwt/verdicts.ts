import { Refusal, type Verdict } from "../../core/gatekeeper.ts";
import { ClaimError } from "./fields.ts";

/** Runs checks that throw a ClaimError, at once or later, and turns that into a refusal. */
export function refusingOnError(checks: () => Verdict | Promise<Verdict>): Verdict | Promise<Verdict> {
  try {
    const verdict = checks();
    return verdict instanceof Promise ? verdict.catch(refusalFor) : verdict;
  } catch (error) {
    return refusalFor(error);
  }
}

/** Says in any ClaimError what was being read. */
export function reading<Claims>(what: string, read: () => Claims): Claims {
  try {
    return read();
  } catch (error) {
    throw error instanceof ClaimError ? new ClaimError(`${what} is not valid: ${error.message}`) : error;
  }
}

function refusalFor(error: unknown): Refusal {
  if (error instanceof ClaimError) return new Refusal(error.message);
  throw error;
}
