import { errorMessage } from "../../base/errors.ts";
import { NO_ACCOUNT_LIMITS } from "../../core/account_spec.ts";
import { type Applicant, type Grant, Refusal, type Verdict } from "../../core/gatekeeper.ts";
import { Permissions } from "../../core/permissions.ts";
import type { Authority, AuthorityParts } from "../authority.ts";
import { barredFromCallouts, Callouts } from "../callout/callouts.ts";
import { ANY_ACCOUNT, type CalloutClaim } from "../jwt/account_claims.ts";
import { ClaimError, demand } from "../jwt/fields.ts";
import { isRevoked } from "../jwt/revocations.ts";
import { lapseOf, wallSeconds } from "../jwt/token.ts";
import type { Trust } from "../jwt/trust.ts";
import { readUserClaims, type UserClaims } from "../jwt/user_claims.ts";
import { applyTerms } from "../jwt/user_terms.ts";
import { reading, refusingOnError } from "../jwt/verdicts.ts";
import { isPublicKey, signedNonce } from "../nkeys.ts";
import type { Resolver } from "../resolver/resolver.ts";
import { Tenants } from "./tenants.ts";

export interface OperatorRules {
  readonly trust: Trust;
  readonly resolver: Resolver;
  /** An account's key, a plain name for one that nobody can join, or undefined for none. */
  readonly systemAccount: string | undefined;
  /** Whether the server may start before the system account's JWT has arrived. */
  readonly mayAwaitSystemAccount: boolean;
  /** Empty allows every account. */
  readonly pinnedAccounts: ReadonlySet<string>;
  /** The JWT that stands in for a client that has none. */
  readonly sentinel: string | undefined;
  readonly timeoutMillis: number;
  /** For `/varz`. */
  readonly facts: Readonly<Record<string, unknown>>;
}

/** What a connection was admitted on, kept so that it can be judged again. */
interface Pass {
  readonly user: UserClaims;
  readonly jwt: string;
  readonly origin: "client" | "sentinel" | "callout";
  /** Whether the client has signed its nonce with the user's key. */
  hasSigned: boolean;
  /** Whether the JWT that led to the callout asked for a trusted proxy. */
  readonly needsProxy?: boolean;
}

const passes = new WeakMap<Grant, Pass>();

/** Admits users whose JWTs lead, through an account's, to a trusted operator. */
export class OperatorAuthority implements Authority {
  readonly isGuarding = true;
  readonly needsCredentials = true;
  readonly needsNonce = true;
  readonly timeoutMillis: number;
  readonly systemAccount: string | undefined;
  readonly facts: Readonly<Record<string, unknown>>;
  readonly #rules: OperatorRules;
  readonly #parts: AuthorityParts;
  readonly #tenants: Tenants;
  readonly #callouts: Callouts;
  readonly #isReload: boolean;

  constructor(rules: OperatorRules, parts: AuthorityParts, previous: OperatorAuthority | undefined) {
    this.timeoutMillis = rules.timeoutMillis;
    this.systemAccount = rules.systemAccount;
    this.facts = rules.facts;
    this.#rules = rules;
    this.#parts = parts;
    this.#tenants = previous ? previous.#tenants : new Tenants(parts, rules.systemAccount);
    this.#callouts = previous ? previous.#callouts : new Callouts(parts);
    this.#isReload = previous !== undefined;
    // Once it starts, the reload can no longer be refused, and a resolver with nothing would end every account.
    if (this.#isReload) rules.resolver.prepare?.();
  }

  async start(): Promise<void> {
    const { resolver, trust, systemAccount: name } = this.#rules;
    const { accounts, log } = this.#parts;
    this.#tenants.start(resolver, trust);
    if (this.#isReload) {
      await resolver.start(name === undefined ? undefined : accounts.get(name), this.#tenants)
        .catch((error) => log.error(`Cannot open the account resolver: ${errorMessage(error)}`));
      return await this.#tenants.reconcile();
    }
    const bare = { limits: NO_ACCOUNT_LIMITS, exports: [], imports: [], mappings: [], jetStream: undefined };
    await resolver.start(
      name === undefined ? undefined : await accounts.put({ ...bare, name }),
      this.#tenants,
    );
    if (name !== undefined && isPublicKey(name, "account")) await this.#loadSystemAccount(name);
  }

  stop(): void {
    this.#rules.resolver.stop();
    this.#tenants.stop();
  }

  async loadAccount(name: string): Promise<void> {
    if (isPublicKey(name, "account")) await this.#tenants.pursue(name);
  }

  admit(applicant: Applicant): Verdict | Promise<Verdict> {
    return refusingOnError(() => {
      const pass = this.#passOf(applicant);
      return this.#inAccountOf(pass, () => {
        const verdict = this.#judge(pass, applicant);
        const callout = this.#tenants.get(accountOf(pass))?.claims.callout;
        const isDecided = !callout || callout.authUsers.has(pass.user.subject);
        return isDecided ? verdict : this.#callOut(pass, verdict, callout, applicant);
      });
    });
  }

  review(applicant: Applicant, grant: Grant): Verdict | Promise<Verdict> {
    const pass = passes.get(grant);
    if (pass === undefined || (pass.origin === "sentinel" && pass.jwt !== this.#rules.sentinel)) {
      return this.admit(applicant);
    }
    const claims = this.#tenants.get(accountOf(pass))?.claims;
    if (claims === undefined || lapseOf(claims, this.#now()) !== undefined) {
      return new Refusal(
        "its account has expired or is gone",
        "Account Authentication Expired",
        "Authentication Expired",
      );
    }
    if (isRevoked(claims.revocations, pass.user)) {
      return new Refusal("the user was revoked", "User Authentication Revoked", "Credentials Revoked");
    }
    return refusingOnError(() => this.#judge(pass, applicant));
  }

  async #loadSystemAccount(key: string): Promise<void> {
    const { resolver, mayAwaitSystemAccount } = this.#rules;
    if (mayAwaitSystemAccount && resolver.held(key) === undefined) {
      await this.#tenants.standInForSystemAccount(key);
      return await this.#tenants.pursue(key);
    }
    await this.#tenants.load(key).catch((error) => {
      throw new Error(`error resolving system account: ${errorMessage(error)}`);
    });
  }

  #passOf({ request }: Applicant): Pass {
    const { sentinel } = this.#rules;
    try {
      demand(request.jwt !== "", "a user JWT is required");
      const user = reading("the user JWT", () => readUserClaims(request.jwt));
      return { user, jwt: request.jwt, origin: "client", hasSigned: false };
    } catch (error) {
      if (sentinel === undefined || !(error instanceof ClaimError)) throw error;
      return { user: readUserClaims(sentinel), jwt: sentinel, origin: "sentinel", hasSigned: false };
    }
  }

  /** Decides once the user's account is loaded. */
  #inAccountOf(pass: Pass, decide: () => Verdict | Promise<Verdict>): Verdict | Promise<Verdict> {
    const key = accountOf(pass);
    const lapse = lapseOf(pass.user, this.#now());
    demand(lapse === undefined, `the user JWT ${lapse}`);
    this.#checkPinned(pass);
    if (this.#tenants.isReady(key)) return decide();
    return this.#tenants.load(key).then(decide, (error) => {
      if (this.#tenants.has(key)) return decide();
      throw error;
    });
  }

  #checkPinned(pass: Pass): void {
    const { pinnedAccounts, systemAccount } = this.#rules;
    const key = accountOf(pass);
    demand(
      pinnedAccounts.size === 0 || pinnedAccounts.has(key) || key === systemAccount,
      `account ${key} is not pinned`,
    );
  }

  /** Throws a ClaimError unless the user's account, as it is now, lets this connection in. */
  #judge(pass: Pass, applicant: Applicant): Grant {
    const { user, origin } = pass;
    const key = accountOf(pass);
    const [tenant, account] = [this.#tenants.get(key), this.#parts.accounts.get(key)];
    demand(tenant !== undefined && account !== undefined, `account ${key} is not known`);
    const { claims } = tenant;
    const lapse = lapseOf(claims, this.#now());
    demand(lapse === undefined, `account ${key} ${lapse}`);
    this.#checkPinned(pass);
    const terms = tenant.termsFor(user);
    demand(!isRevoked(claims.revocations, user), "the user was revoked");
    if (origin !== "callout") {
      demand(!terms.isBearer || claims.allowsBearers, "the account does not allow bearer tokens");
      pass.hasSigned ||= !terms.isBearer && signedNonce(user.subject, applicant.nonce, applicant.request.sig);
      demand(terms.isBearer || pass.hasSigned, "the nonce is not signed with the user's key");
    }

    const bounds = applyTerms(terms, user, applicant, this.#parts.runtime);
    const permissions = terms.permissions ? new Permissions(terms.permissions) : tenant.defaultPermissions;
    // A scope can be changed to bearer, which would make any JWT of its users a credential.
    const isSecret = terms.isBearer || origin === "callout" ||
      claims.signingKeys.get(user.issuer) !== undefined;
    const grant = {
      ...bounds,
      needsProxy: bounds.needsProxy || pass.needsProxy,
      account,
      user: origin === "callout" && user.name !== "" ? user.name : user.subject,
      nameTag: user.name || undefined,
      permissions: claims.callout ? barredFromCallouts(permissions) : permissions,
      details: {
        jwt: isSecret ? undefined : pass.jwt,
        issuer_key: user.issuer,
        name_tag: claims.name || undefined,
        tags: user.tags.length > 0 ? user.tags : undefined,
      },
    };
    passes.set(grant, pass);
    return grant;
  }

  async #callOut(
    entry: Pass,
    { account, needsProxy }: Grant,
    callout: CalloutClaim,
    applicant: Applicant,
  ): Promise<Verdict> {
    const { user, signer } = await this.#callouts.ask(applicant, {
      account,
      subject: account.name,
      xkey: callout.xkey,
      timeoutMillis: this.timeoutMillis,
      entry,
    });
    // The account's claims may have changed while the service was thinking.
    const tenant = this.#tenants.get(account.name);
    const allowed = tenant?.claims.callout?.allowedAccounts;
    demand(tenant !== undefined && allowed !== undefined, "the account no longer has a callout");
    demand(signer === undefined || tenant.owns(signer), "the callout's answer is not signed by its account");
    const pass: Pass = { user, jwt: "", origin: "callout", hasSigned: false, needsProxy };
    const target = accountOf(pass);
    demand(
      target === account.name || allowed.has(target) || allowed.has(ANY_ACCOUNT),
      `the callout may not place users in account ${target}`,
    );
    return await this.#inAccountOf(pass, () => this.#judge(pass, applicant));
  }

  #now(): number {
    return wallSeconds(this.#parts.runtime.clock);
  }
}

function accountOf({ user }: Pass): string {
  return user.issuerAccount ?? user.issuer;
}
