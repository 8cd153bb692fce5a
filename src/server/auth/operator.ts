// Reads the operator settings, which name files and hold JWTs, into an authority.

import type { Authority, AuthorityParts } from "../../auth/authority.ts";
import { type AccountClaims, readAccountClaims } from "../../auth/jwt/account_claims.ts";
import { demand } from "../../auth/jwt/fields.ts";
import { type OperatorClaims, readOperatorClaims } from "../../auth/jwt/operator_claims.ts";
import { lapseOf, wallSeconds } from "../../auth/jwt/token.ts";
import { Trust } from "../../auth/jwt/trust.ts";
import { readUserClaims } from "../../auth/jwt/user_claims.ts";
import { reading } from "../../auth/jwt/verdicts.ts";
import { isPublicKey } from "../../auth/nkeys.ts";
import { OperatorAuthority } from "../../auth/operator/operator_authority.ts";
import { DirectoryResolver } from "../../auth/resolver/directory.ts";
import { MemoryResolver, UrlResolver } from "../../auth/resolver/read_only.ts";
import type { Resolver } from "../../auth/resolver/resolver.ts";
import { errorMessage } from "../../base/errors.ts";
import { REFERENCE_VERSION } from "../../base/version.ts";
import { quote } from "../../config/errors.ts";
import type { Options } from "../../config/options.ts";
import { DEFAULT_SYSTEM_ACCOUNT, systemAccountOf } from "../../config/settings/accounts.ts";
import { DEFAULT_LOOKUP_MILLIS, isWebUrl } from "../../config/settings/operator.ts";
import { readTextFile } from "../text_file.ts";
import { httpTlsOf } from "../tls/endpoint.ts";

/** How every JWT starts. */
const JWT_PREFIX = "eyJ";

export function createOperatorAuthority(
  options: Options,
  parts: AuthorityParts,
  previous: Authority | undefined,
): Authority {
  const earlier = previous instanceof OperatorAuthority ? previous : undefined;
  const operators = options.operator.map((entry) => readOperator(entry, parts));
  const facts = { trusted_operators_jwt: operators.length > 0 ? operators.map(({ jwt }) => jwt) : undefined };
  // The setting may be the same while the file that it names is not.
  const isSame = earlier === undefined || JSON.stringify(earlier.facts) === JSON.stringify(facts);
  demand(isSame, "config reload not supported for operator");
  const trust = new Trust(operators, options.trusted_keys);
  const systemAccount = chooseSystemAccount(options, operators);
  const resolver = createResolver(options, operators, trust, systemAccount, parts);
  checkSentinel(options.default_sentinel);
  const rules = {
    trust,
    resolver,
    systemAccount,
    facts,
    mayAwaitSystemAccount: resolver instanceof DirectoryResolver,
    pinnedAccounts: new Set(options.resolver_pinned_accounts),
    sentinel: options.default_sentinel,
    timeoutMillis: options.authorization.timeout,
  };
  return new OperatorAuthority(rules, parts, earlier);
}

function readOperator(entry: string, { runtime, log }: AuthorityParts): OperatorClaims {
  const isInline = entry.startsWith(JWT_PREFIX) || entry.trimStart().startsWith("---");
  const text = isInline ? entry : readTextFile(runtime.files, entry, "the operator's JWT");
  const operator = reading("the operator's JWT", () => readOperatorClaims(text));
  const { name, minServerVersion: wanted } = operator;
  demand(
    wanted === "" ||
      (/^\d+\.\d+\.\d+$/.test(wanted) &&
        wanted.localeCompare(REFERENCE_VERSION, "en", { numeric: true }) <= 0),
    `operator ${quote(name)} expects server version ${quote(wanted)}, and this is ${REFERENCE_VERSION}`,
  );
  const lapse = lapseOf(operator, wallSeconds(runtime.clock));
  if (lapse !== undefined) log.warn(`The JWT of operator ${quote(name)} ${lapse}`);
  return operator;
}

function chooseSystemAccount(options: Options, operators: readonly OperatorClaims[]): string | undefined {
  const named = operators.flatMap(({ systemAccount }) => systemAccount ?? []);
  const { system_account: configured } = options;
  if (configured === undefined) return operators[0]?.systemAccount ?? systemAccountOf(options);
  demand(
    named.length === 0 || named.includes(configured),
    "system_account in config and operator JWT must be identical",
  );
  demand(
    isPublicKey(configured, "account") || configured === DEFAULT_SYSTEM_ACCOUNT,
    "under an operator, system_account must be an account's public key",
  );
  return configured;
}

function createResolver(
  options: Options,
  operators: readonly OperatorClaims[],
  trust: Trust,
  systemAccount: string | undefined,
  parts: AuthorityParts,
): Resolver {
  const { resolver, resolver_tls } = options;
  const systemKey = isPublicKey(systemAccount ?? "", "account") ? systemAccount : undefined;
  if (resolver === undefined || resolver.type === "url") {
    const accountServer = operators.length === 1 ? operators[0].accountServerUrl : "";
    const url = resolver?.url ?? accountServer.replace(/\/?$/, "/accounts");
    demand(isWebUrl(url), "operators require an account resolver to be configured");
    demand(options.resolver_preload.size === 0, "resolver_preload cannot be used with a URL resolver");
    const tls = resolver_tls &&
      httpTlsOf(resolver_tls, parts.runtime);
    return new UrlResolver(
      { url, tls, timeoutMillis: resolver?.timeout ?? DEFAULT_LOOKUP_MILLIS },
      trust,
      parts,
    );
  }

  demand(resolver_tls === undefined, "resolver_tls is only for a URL resolver");
  const preloaded = readPreloaded(options.resolver_preload, trust, parts);
  if (resolver.type === "memory") {
    const jwts = new Map(preloaded.map(({ subject, jwt }) => [subject, jwt]));
    demand(
      systemKey === undefined || jwts.has(systemKey),
      "error resolving system account: it is not in resolver_preload",
    );
    return new MemoryResolver(jwts, trust, parts);
  }

  const path = resolver.dir!;
  demand(
    systemKey !== undefined,
    `a ${resolver.type} resolver needs a system account, in the configuration or the operator's JWT`,
  );
  try {
    if (parts.runtime.files.stat(path) !== undefined) parts.runtime.files.list(path);
  } catch (cause) {
    throw new Error(`Can't use ${path} for the resolver: ${errorMessage(cause)}`, { cause });
  }
  const isCache = resolver.type === "cache";
  const rules = {
    isCache,
    path,
    preloaded,
    maxAccounts: resolver.limit,
    ttlMillis: resolver.ttl ?? Infinity,
    syncIntervalMillis: resolver.interval,
    timeoutMillis: resolver.timeout,
    deletion: isCache || resolver.hard_delete ? "remove" : resolver.allow_delete ? "rename" : "refused",
  } as const;
  return new DirectoryResolver(rules, trust, parts);
}

/** A JWT from another operator is left out with a warning, so that its account alone is refused. */
function readPreloaded(
  jwts: ReadonlyMap<string, string>,
  trust: Trust,
  { log }: AuthorityParts,
): AccountClaims[] {
  return [...jwts].flatMap(([key, jwt]) => {
    const what = `the JWT for ${quote(key)} in resolver_preload`;
    const claims = reading(what, () => readAccountClaims(jwt.trim()));
    demand(claims.subject === key, `${what} is for account ${claims.subject}`);
    if (!trust.trusts(claims.issuer)) log.warn(`Not using ${what}: its issuer may not sign accounts`);
    return trust.trusts(claims.issuer) ? [claims] : [];
  });
}

function checkSentinel(jwt: string | undefined): void {
  if (jwt === undefined) return;
  const { terms, isBlank, issuerAccount } = reading("default_sentinel", () => readUserClaims(jwt));
  // A scoped user's terms are in its account, which is not loaded yet.
  demand(
    terms.isBearer || (isBlank && issuerAccount !== undefined),
    "default_sentinel must be a bearer token",
  );
}
