import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { kindOf } from "../../core/client_facts.ts";
import { type Applicant, type Grant, Refusal, type Verdict } from "../../core/gatekeeper.ts";
import { Permissions } from "../../core/permissions.ts";
import type { Authority, AuthorityParts } from "../authority.ts";
import { demand, excerpt } from "../jwt/fields.ts";
import type { UserClaims } from "../jwt/user_claims.ts";
import { applyTerms } from "../jwt/user_terms.ts";
import { refusingOnError } from "../jwt/verdicts.ts";
import { WrappingAuthority } from "../wrapping_authority.ts";
import { barredFromCallouts, Callouts } from "./callouts.ts";

export interface CalloutRules {
  /** The key that signs the users which the service admits. */
  readonly issuer: string;
  /** Where the service listens. */
  readonly account: string;
  /** The configured users that the service itself connects as. */
  readonly authUsers: readonly string[];
  readonly xkey: string | undefined;
  /** If there are any, clients that are configured users of other accounts are not put before the service. */
  readonly allowedAccounts: readonly string[];
}

/** The JWT that each grant came from, so that a reload need not ask the service again. */
const issuedUsers = new WeakMap<Grant, UserClaims>();

/** Leaves the decision to a callout service, on a server without an operator. */
export class CalloutAuthority extends WrappingAuthority {
  readonly #rules: CalloutRules;
  readonly #parts: AuthorityParts;
  readonly #callouts: Callouts;

  constructor(rules: CalloutRules, inner: Authority, parts: AuthorityParts) {
    super(inner);
    this.#rules = rules;
    this.#parts = parts;
    this.#callouts = new Callouts(parts);
  }

  admit(applicant: Applicant): Verdict | Promise<Verdict> {
    return this.#follow(this.inner.admit(applicant), applicant);
  }

  review(applicant: Applicant, grant: Grant): Verdict | Promise<Verdict> {
    const user = issuedUsers.get(grant);
    if (user?.issuer === this.#rules.issuer) return refusingOnError(() => this.#grant(user, applicant));
    return this.#follow(this.inner.review(applicant, grant), applicant);
  }

  /** Takes the verdict of the configured users where it stands, and otherwise asks the service. */
  #follow(verdict: Verdict | Promise<Verdict>, applicant: Applicant): Verdict | Promise<Verdict> {
    if (verdict instanceof Promise) return verdict.then((settled) => this.#follow(settled, applicant));
    const { authUsers, allowedAccounts } = this.#rules;
    if (verdict instanceof Refusal) {
      if (authUsers.includes(applicant.request.nkey || applicant.request.user)) return verdict;
    } else if (verdict.user !== undefined) {
      const { name } = verdict.account;
      const isDelegated = name === GLOBAL_ACCOUNT || allowedAccounts.length === 0 ||
        allowedAccounts.includes(name) || kindOf(applicant.type) === "Leafnode";
      if (!isDelegated || authUsers.includes(verdict.user)) return this.#barred(verdict);
    }
    const needsProxy = !(verdict instanceof Refusal) && verdict.needsProxy === true;
    return refusingOnError(() => this.#callOut(applicant, needsProxy));
  }

  async #callOut(applicant: Applicant, needsProxy: boolean): Promise<Grant> {
    const { issuer: subject, xkey } = this.#rules;
    const account = this.#parts.accounts.get(this.#rules.account);
    demand(account !== undefined, "the callout's account is gone");
    const { user } = await this.#callouts.ask(applicant, {
      account,
      subject,
      xkey,
      timeoutMillis: this.timeoutMillis,
    });
    return this.#grant(needsProxy ? { ...user, terms: { ...user.terms, needsProxy } } : user, applicant);
  }

  #grant(user: UserClaims, applicant: Applicant): Grant {
    demand(
      user.issuer === this.#rules.issuer,
      `the callout's user JWT is signed by ${user.issuer}, not by its issuer`,
    );
    demand(user.issuerAccount === undefined, "issuer_account has no meaning without an operator");
    const account = this.#parts.accounts.get(user.audience);
    demand(account !== undefined, `the callout names ${excerpt(user.audience)}, which is not an account`);
    const rules = user.terms.permissions;
    const { nkey, user: name } = applicant.request;
    const grant = this.#barred({
      ...applyTerms(user.terms, user, applicant, this.#parts.runtime),
      account,
      user: user.name || name || (nkey.startsWith("U") ? nkey : undefined),
      permissions: rules && new Permissions(rules),
    });
    issuedUsers.set(grant, user);
    return grant;
  }

  #barred(grant: Grant): Grant {
    if (grant.account.name !== this.#rules.account) return grant;
    // In place, because the authority that made a grant recognises it by identity.
    return Object.assign(grant, { permissions: barredFromCallouts(grant.permissions) });
  }
}
