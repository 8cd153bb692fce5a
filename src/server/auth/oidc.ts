import type { Authority, AuthorityParts } from "../../auth/authority.ts";
import { reading } from "../../auth/jwt/verdicts.ts";
import { OidcAuthority } from "../../auth/oidc/oidc_authority.ts";
import type { Options } from "../../config/options.ts";
import { systemAccountOf } from "../../config/settings/accounts.ts";
import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { readTextFile } from "../text_file.ts";

/** Puts OIDC in front of `inner`. It reads the files that the settings name, and throws if one is unfit. */
export function createOidcAuthority(
  options: Options,
  inner: Authority,
  parts: AuthorityParts,
  previous: Authority | undefined,
): Authority {
  const { auth_callout, default_permissions } = options.authorization;
  const oidc = options.authorization.oidc!;
  const read = (name: "jwks_file" | "ca_file") =>
    oidc[name] && readTextFile(parts.runtime.files, oidc[name], `oidc.${name}`);
  const rules = {
    tokens: {
      issuer: oidc.issuer,
      audiences: oidc.audience,
      jwksUrl: oidc.jwks_url,
      localKeys: oidc.jwks ?? read("jwks_file"),
      ca: read("ca_file"),
      refreshMillis: oidc.refresh_interval,
      timeoutMillis: oidc.timeout,
      clockToleranceMillis: oidc.clock_tolerance,
    },
    userClaim: oidc.user_claim,
    rules: oidc.rules,
    systemAccount: systemAccountOf(options),
    calloutAccount: auth_callout?.account,
    defaultPermissions: new Map([
      [GLOBAL_ACCOUNT, default_permissions],
      ...Array.from(options.accounts, ([name, account]) => [name, account.defaultPermissions] as const),
    ]),
  };
  const earlier = previous instanceof OidcAuthority ? previous : undefined;
  return reading("the local key set for OIDC", () => new OidcAuthority(rules, inner, parts, earlier));
}
