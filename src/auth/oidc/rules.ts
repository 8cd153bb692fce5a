// From a token's claims to an account and permissions.

import type { PermissionRules } from "../../core/permissions.ts";
import { demand } from "../jwt/fields.ts";
import { PLACEHOLDER } from "../jwt/permission_claims.ts";
import { fillPermissions } from "../jwt/templates.ts";

/** Users often choose their own claims, so a value is put in a subject only if it is one plain token. */
const PLAIN_TOKEN = /^[^\s\p{Cc}.*>$][^\s\p{Cc}.*>]*$/u;
/** It makes any rule invalid. */
const UNFIT = "\t";

export type Claims = Readonly<Record<string, unknown>>;

export interface OidcRule {
  /** Each of these claims must have one of its listed values. */
  readonly match: ReadonlyMap<string, readonly string[]>;
  /** It may have placeholders, as `permissions` may. */
  readonly account: string;
  readonly permissions: PermissionRules | undefined;
}

export interface Placement {
  readonly account: string;
  /** Whether the token had a say in the account's name. */
  readonly isChosenByToken: boolean;
  readonly permissions: PermissionRules | undefined;
}

/** Follows the first rule that matches. Throws a ClaimError if none does. */
export function place(claims: Claims, rules: readonly OidcRule[]): Placement {
  const rule = rules.find(({ match }) =>
    [...match].every(([name, wanted]) => valuesOf(claims, name).some((value) => wanted.includes(value)))
  );
  demand(rule !== undefined, "no rule matches the token");
  const account = rule.account.replace(PLACEHOLDER, (_, name: string) => {
    const values = valuesOf(claims, name.trim());
    demand(values.length === 1, `the claim ${name} must have one value, to name an account`);
    return values[0];
  });
  const tokensFor = (name: string) =>
    valuesOf(claims, name).map((value) => PLAIN_TOKEN.test(value) ? value : UNFIT);
  return {
    account,
    isChosenByToken: rule.account.search(PLACEHOLDER) >= 0,
    permissions: rule.permissions && fillPermissions(rule.permissions, tokensFor),
  };
}

/** A claim's values as text. A name that is not a claim is tried as a path, such as `realm_access.roles`. */
export function valuesOf(claims: Claims, name: string): string[] {
  const path = Object.hasOwn(claims, name) ? [name] : name.split(".");
  const found = path.reduce<unknown>(
    (within, step) =>
      within instanceof Object && Object.hasOwn(within, step) ? Reflect.get(within, step) : undefined,
    claims,
  );
  // OAuth lists scopes in one string.
  if (typeof found === "string" && (name === "scope" || name === "scp")) return found.split(" ");
  return [found].flat().filter((value) => ["string", "number", "boolean"].includes(typeof value)).map(String);
}
