import { type AccountClaims, readAccountClaims } from "./account_claims.ts";
import { demand } from "./fields.ts";
import type { OperatorClaims } from "./operator_claims.ts";

/** The keys that may vouch for accounts. */
export class Trust {
  readonly #operators: readonly OperatorClaims[];
  readonly #isStrictByKey = new Map<string, boolean>();

  constructor(operators: readonly OperatorClaims[], plainKeys: readonly string[]) {
    this.#operators = operators;
    for (const key of plainKeys) this.#isStrictByKey.set(key, false);
    for (const { subject, signingKeys, isStrict } of operators) {
      for (const key of isStrict ? signingKeys : [subject, ...signingKeys]) {
        this.#isStrictByKey.set(key, isStrict);
      }
    }
  }

  trusts(key: string): boolean {
    return this.#isStrictByKey.has(key);
  }

  /** Whether the accounts of this issuer must leave signing to their signing keys. */
  isStrict(issuer: string): boolean {
    return this.#isStrictByKey.get(issuer) === true;
  }

  /** Throws a ClaimError unless a trusted key signed it, for the `expected` account. It may have expired. */
  readAccount(jwt: string, expected?: string): AccountClaims {
    const claims = readAccountClaims(jwt);
    demand(expected === undefined || claims.subject === expected, "subject does not match jwt content");
    if (this.trusts(claims.issuer)) return claims;
    const isOperator = this.#operators.some(({ subject }) => subject === claims.issuer);
    demand(!isOperator, "operator requires issuer to be a signing key");
    demand(false, `its issuer ${claims.issuer} is not a trusted operator`);
  }
}
