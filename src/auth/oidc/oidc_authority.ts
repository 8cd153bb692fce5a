import {
  JOSEError,
  JWKSMultipleMatchingKeys,
  JWKSNoMatchingKey,
  JWSSignatureVerificationFailed,
} from "jose/errors";
import { decodeJwt } from "jose/jwt/decode";
import { jwtVerify } from "jose/jwt/verify";
import { isDeepStrictEqual } from "node:util";
import { errorMessage } from "../../base/errors.ts";
import { nanosToMillis } from "../../base/time.ts";
import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { type Applicant, type Grant, Refusal, type Verdict } from "../../core/gatekeeper.ts";
import { type PermissionRules, Permissions } from "../../core/permissions.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { Authority, AuthorityParts } from "../authority.ts";
import { barredFromCallouts } from "../callout/callouts.ts";
import { ClaimError, demand, excerpt } from "../jwt/fields.ts";
import { secondsToNanos } from "../jwt/user_terms.ts";
import { refusingOnError } from "../jwt/verdicts.ts";
import { WrappingAuthority } from "../wrapping_authority.ts";
import {
  fixedKeys,
  type KeySet,
  type KeySource,
  parseKeySet,
  ProviderKeys,
  type ProviderRules,
} from "./provider_keys.ts";
import { type Claims, type OidcRule, place, valuesOf } from "./rules.ts";

/** Public-key algorithms only: a shared secret is not what a key set publishes. */
const ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519".split(" ");

/** All that decides whether a token is genuine. */
export interface TokenRules extends ProviderRules {
  readonly audiences: readonly string[];
  /** A key set in JSON, to use in place of the provider's. */
  readonly localKeys: string | undefined;
  readonly clockToleranceMillis: number;
}

export interface OidcRules {
  readonly tokens: TokenRules;
  readonly userClaim: string;
  readonly rules: readonly OidcRule[];
  /** A rule must name these two outright, as it must the global account: no claim leads to them. */
  readonly systemAccount: string | undefined;
  readonly calloutAccount: string | undefined;
  /** By account, for rules that have no permissions. */
  readonly defaultPermissions: ReadonlyMap<string, PermissionRules | undefined>;
}

/** The claims behind each grant, and the keys that vouched for them. */
const verified = new WeakMap<Grant, { claims: Claims; keys: KeySource }>();

/** Admits clients whose token is from an OpenID Connect provider. */
export class OidcAuthority extends WrappingAuthority {
  readonly #rules: OidcRules;
  readonly #parts: AuthorityParts;
  readonly #keys: KeySource;
  readonly #refresh: Alarm;

  /** Throws if the local key set is unfit. */
  constructor(
    rules: OidcRules,
    inner: Authority,
    parts: AuthorityParts,
    previous: OidcAuthority | undefined,
  ) {
    super(inner);
    const { tokens } = rules;
    this.#rules = rules;
    this.#parts = parts;
    // With the keys carried over, a reload does not depend on the provider being up.
    if (previous !== undefined && isDeepStrictEqual(previous.#rules.tokens, tokens)) {
      this.#keys = previous.#keys;
    } else if (tokens.localKeys !== undefined) this.#keys = fixedKeys(parseKeySet(tokens.localKeys));
    else this.#keys = new ProviderKeys(tokens, parts.runtime, parts.log);
    this.#refresh = new Alarm(parts.runtime.clock, () => {
      this.#refresh.ringWithin(tokens.refreshMillis);
      void this.#keys.refresh();
    });
  }

  override start(): Promise<void> {
    this.#refresh.ringWithin(0);
    return super.start();
  }

  override stop(): void {
    this.#refresh.cancel();
    super.stop();
  }

  admit(applicant: Applicant): Verdict | Promise<Verdict> {
    const token = applicant.request.auth_token;
    if (this.#namesIssuer(token)) return refusingOnError(async () => this.#grant(await this.#verify(token)));
    return this.#innerGuards(applicant)
      ? this.inner.admit(applicant)
      : new Refusal("no token from the OIDC issuer");
  }

  review(applicant: Applicant, grant: Grant): Verdict | Promise<Verdict> {
    const earlier = verified.get(grant);
    if (earlier?.keys === this.#keys) return refusingOnError(() => this.#grant(earlier.claims));
    const isInners = earlier === undefined && this.#innerGuards(applicant);
    return isInners ? this.inner.review(applicant, grant) : this.admit(applicant);
  }

  #innerGuards({ type }: Applicant): boolean {
    return this.inner.guards?.(type) ?? this.inner.isGuarding;
  }

  #namesIssuer(token: string): boolean {
    try {
      return token !== "" && decodeJwt(token).iss === this.#rules.tokens.issuer;
    } catch {
      return false;
    }
  }

  async #verify(token: string): Promise<Claims> {
    const known = this.#keys.current();
    try {
      const claims = known && await this.#verifyWith(token, known);
      if (claims !== undefined) return claims;
      // The provider may have rotated its keys.
      await this.#keys.refresh();
      const fresh = this.#keys.current();
      demand(fresh !== undefined, "the provider's keys are not available");
      const retried = fresh === known ? undefined : await this.#verifyWith(token, fresh);
      demand(retried !== undefined, "none of the provider's keys signed it");
      return retried;
    } catch (error) {
      const cause =
        error instanceof JOSEError && error.code.startsWith("ERR_JWT") || error instanceof ClaimError
          ? error.message
          : excerpt(errorMessage(error));
      throw new ClaimError(`the OIDC token is not valid: ${cause}`);
    }
  }

  /** Undefined if it was not signed with any of these keys. */
  async #verifyWith(token: string, keys: KeySet): Promise<Claims | undefined> {
    const { issuer, audiences, clockToleranceMillis } = this.#rules.tokens;
    try {
      const { payload } = await jwtVerify(token, keys, {
        issuer,
        audience: [...audiences],
        algorithms: ALGORITHMS,
        requiredClaims: ["exp"],
        clockTolerance: clockToleranceMillis / 1000,
        currentDate: new Date(this.#nowMillis()),
      });
      return payload;
    } catch (error) {
      if (error instanceof JWKSNoMatchingKey || error instanceof JWSSignatureVerificationFailed) {
        return undefined;
      }
      if (!(error instanceof JWKSMultipleMatchingKeys)) throw error;
      for await (const key of error) {
        const claims = await this.#verifyWith(token, (() => Promise.resolve(key)) as KeySet);
        if (claims !== undefined) return claims;
      }
      return undefined;
    }
  }

  #grant(claims: Claims): Grant {
    const { rules, userClaim, systemAccount, calloutAccount, defaultPermissions } = this.#rules;
    // The tolerance is for a token from a clock that is ahead. It does not prolong one.
    const expires = Number(claims.exp);
    demand(Number.isFinite(expires) && expires * 1000 > this.#nowMillis(), "the OIDC token has expired");
    const [user] = valuesOf(claims, userClaim);
    demand(user, `the OIDC token has no ${userClaim} claim`);
    const { account: name, isChosenByToken, permissions } = place(claims, rules);
    const account = this.#parts.accounts.get(name);
    const isReserved = isChosenByToken && [GLOBAL_ACCOUNT, systemAccount, calloutAccount].includes(name);
    demand(
      account !== undefined && !isReserved,
      `the OIDC token leads to ${excerpt(name)}, which is not an account for it`,
    );
    const effective = permissions ?? defaultPermissions.get(name);
    const compiled = effective && new Permissions(effective);
    const grant = {
      account,
      user,
      permissions: name === calloutAccount ? barredFromCallouts(compiled) : compiled,
      expiresNanos: secondsToNanos(expires),
    };
    verified.set(grant, { claims, keys: this.#keys });
    return grant;
  }

  #nowMillis(): number {
    return nanosToMillis(this.#parts.runtime.clock.wallNanos());
  }
}
