import type { Account } from "../../core/account.ts";
import type { AccountClaims } from "../jwt/account_claims.ts";

/** Where account JWTs come from. Every `account` is a valid public key. Failures throw. */
export interface Resolver {
  /** Whether an account that it does not hold is gone, and not merely kept elsewhere. */
  readonly isComplete: boolean;
  /** The JWT, if it is at hand. */
  held(account: string): string | undefined;
  /** Asks elsewhere. Strangers can cause this, so it is called through a LookupGate. */
  lookUp(account: string): Promise<string | undefined>;
  /** Takes requests in the system account, if there is one. */
  start(system: Account | undefined, live: LiveAccounts): Promise<void>;
  stop(): void;
  /** Throws if it could not start. It may make an empty directory, and has no other effect. */
  prepare?(): void;
}

/** The accounts that are in use, for a resolver to tell of changes. */
export interface LiveAccounts {
  has(account: string): boolean;
  /** Puts the claims in force, if their account is in use or awaited. */
  update(claims: AccountClaims): Promise<void>;
  remove(account: string): void;
}
