import { NO_ACCOUNT_LIMITS } from "../../core/account_spec.ts";
import { Permissions } from "../../core/permissions.ts";
import type { ExportSpec, ImportSpec } from "../../core/sharing/specs.ts";
import type { AccountPlan } from "../account_plan.ts";
import type { AccountClaims } from "../jwt/account_claims.ts";
import { ClaimError, demand, excerpt } from "../jwt/fields.ts";
import { isRevoked } from "../jwt/revocations.ts";
import { fillPermissions } from "../jwt/templates.ts";
import { type ExportClaim, readActivation } from "../jwt/sharing_claims.ts";
import { lapseOf, type Lifetime } from "../jwt/token.ts";
import type { UserClaims, UserTerms } from "../jwt/user_claims.ts";

/** One version of an account's verified claims, and what follows from them. */
export class Tenant {
  readonly claims: AccountClaims;
  /** Shared by the users who have none of their own. */
  readonly defaultPermissions: Permissions | undefined;
  readonly #isStrict: boolean;

  constructor(claims: AccountClaims, isStrict: boolean) {
    this.claims = claims;
    this.defaultPermissions = claims.defaultPermissions && new Permissions(claims.defaultPermissions);
    this.#isStrict = isStrict;
  }

  get key(): string {
    return this.claims.subject;
  }

  /** Whether the key is the account's own or one of its signing keys. */
  owns(key: string): boolean {
    return key === this.key || this.claims.signingKeys.has(key);
  }

  /** The terms that hold for a user. Throws a ClaimError if this account did not issue it. */
  termsFor(user: UserClaims): UserTerms {
    const isSigningKey = this.claims.signingKeys.has(user.issuer);
    demand(this.owns(user.issuer), "the user's issuer is not a key of the account");
    demand(isSigningKey || !this.#isStrict, "the operator requires users to be issued by signing keys");
    const scope = this.claims.signingKeys.get(user.issuer);
    if (scope === undefined) return user.terms;
    demand(user.isBlank, "a user of a scoped signing key must have no permissions or limits of its own");
    const valuesFor = (placeholder: string) => this.#valuesFor(placeholder, user);
    return { ...scope, permissions: scope.permissions && fillPermissions(scope.permissions, valuesFor) };
  }

  /** Outside its lifetime an account shares nothing, but keeps its streams. */
  plan(nowSeconds: () => number, isSystem: boolean): AccountPlan {
    const { subject: name, name: nameTag, limits, mappings, jetStream, exports, imports } = this.claims;
    const isCurrent = lapseOf(this.claims, nowSeconds()) === undefined;
    return {
      name,
      nameTag,
      jwt: this.claims.jwt,
      tracing: this.claims.tracing,
      limits,
      mappings,
      jetStream: isSystem ? undefined : jetStream,
      exports: isCurrent ? exports.map((claim) => this.#exportSpec(claim, nowSeconds)) : [],
      imports: isCurrent ? imports.map(({ spec }) => spec) : [],
    };
  }

  /** The next second at which the account, or one of its activations, starts or ends. */
  nextChange(nowSeconds: number): number {
    const lifetimes: Lifetime[] = [
      this.claims,
      ...this.claims.imports.flatMap(({ activation }) => activation ?? []),
    ];
    return lifetimes.flatMap(({ notBefore, expires }) => [notBefore, expires])
      .reduce((next, moment) => moment > nowSeconds ? Math.min(next, moment) : next, Infinity);
  }

  #exportSpec({ spec, needsToken, revocations }: ExportClaim, nowSeconds: () => number): ExportSpec {
    if (!needsToken) return spec;
    const admits = (importer: string, wanted: ImportSpec) => {
      try {
        const activation = readActivation(wanted, importer);
        return this.owns(activation.issuer) && lapseOf(activation, nowSeconds()) === undefined &&
          !isRevoked(revocations, activation);
      } catch (error) {
        if (error instanceof ClaimError) return false;
        throw error;
      }
    };
    return { ...spec, accounts: [], admits };
  }

  #valuesFor(placeholder: string, user: UserClaims): readonly string[] {
    const [, ofAccount, field, argument] = /^(account-)?(\w+)\((.*)\)$/.exec(placeholder.toLowerCase()) ?? [];
    const { name, subject, tags } = ofAccount ? this.claims : user;
    if (field === "name" && argument === "") return [name];
    if (field === "subject" && argument === "") return [subject];
    demand(field === "tag", `the scope's template has the unknown placeholder ${excerpt(placeholder)}`);
    return tags.filter((tag) => tag.startsWith(`${argument}:`)).map((tag) => tag.slice(argument.length + 1));
  }
}

/** For an account whose JWT has yet to arrive, which an empty `jwt` marks. Only its own key signs users. */
export function standInClaims(key: string): AccountClaims {
  return {
    jwt: "",
    issuer: key,
    subject: key,
    issuerAccount: undefined,
    name: "",
    audience: "",
    tags: [],
    issuedAt: 0,
    notBefore: 0,
    expires: Infinity,
    limits: NO_ACCOUNT_LIMITS,
    jetStream: undefined,
    allowsBearers: false,
    signingKeys: new Map(),
    revocations: new Map(),
    defaultPermissions: undefined,
    exports: [],
    imports: [],
    mappings: [],
    callout: undefined,
  };
}
