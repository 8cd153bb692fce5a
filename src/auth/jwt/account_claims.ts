import type { AccountLimits } from "../../core/account_spec.ts";
import type { PermissionRules } from "../../core/permissions.ts";
import type { MappingSpec } from "../../core/sharing/specs.ts";
import type { TracingSpec } from "../../core/tracer.ts";
import { hasWildcard, isValidLiteral } from "../../subject/syntax.ts";
import type { JetStreamQuota, JetStreamQuotas } from "../account_plan.ts";
import { isPublicKey } from "../nkeys.ts";
import { demand, Fields } from "./fields.ts";
import { readPermissions } from "./permission_claims.ts";
import { readRevocations, type Revocations } from "./revocations.ts";
import {
  type ExportClaim,
  type ImportClaim,
  readExport,
  readImport,
  readMappings,
} from "./sharing_claims.ts";
import { type Envelope, readToken } from "./token.ts";
import { readScopeTemplate, type UserTerms } from "./user_claims.ts";

export const ANY_ACCOUNT = "*";

/** An account that leaves its users to a callout service. */
export interface CalloutClaim {
  /** The service's own users, who are not put before it. */
  readonly authUsers: ReadonlySet<string>;
  /** The other accounts in which it may place users. */
  readonly allowedAccounts: ReadonlySet<string>;
  readonly xkey: string | undefined;
}

export interface AccountClaims extends Envelope {
  readonly jwt: string;
  readonly limits: AccountLimits;
  readonly jetStream: JetStreamQuotas | undefined;
  readonly allowsBearers: boolean;
  /** Each signing key, with the terms of its users if it is scoped. */
  readonly signingKeys: ReadonlyMap<string, UserTerms | undefined>;
  readonly revocations: Revocations;
  readonly defaultPermissions: PermissionRules | undefined;
  readonly exports: readonly ExportClaim[];
  readonly imports: readonly ImportClaim[];
  readonly mappings: readonly MappingSpec[];
  readonly callout: CalloutClaim | undefined;
  readonly tracing?: TracingSpec | undefined;
}

/** Throws a ClaimError. */
export function readAccountClaims(jwt: string): AccountClaims {
  const kind = { type: "account", subject: "account", issuers: ["operator", "account"] } as const;
  const { envelope, nats } = readToken(jwt, kind);
  const limits = nats.child("limits");
  const exports = nats.children("exports").map(readExport);
  const imports = nats.children("imports").map((fields) => readImport(fields, envelope.subject));
  demand(imports.length <= limits.limit("imports"), "it has more imports than its limit");
  demand(exports.length <= limits.limit("exports"), "it has more exports than its limit");
  const allowsWildcards = limits.flag("wildcards") || limits.limit("exports") === Infinity;
  demand(
    allowsWildcards || !exports.some(({ spec }) => hasWildcard(spec.subject)),
    "its limits do not allow exports with wildcards",
  );
  return {
    ...envelope,
    jwt,
    limits: {
      maxConnections: limits.limit("conn"),
      maxLeafNodes: limits.limit("leaf"),
      maxSubscriptions: limits.limit("subs"),
      maxPayloadBytes: limits.limit("payload"),
    },
    jetStream: readQuotas(limits),
    allowsBearers: !limits.flag("disallow_bearer"),
    signingKeys: new Map(nats.list("signing_keys").map(readSigningKey)),
    revocations: readRevocations(nats),
    defaultPermissions: readPermissions(nats.child("default_permissions")),
    exports,
    imports,
    mappings: readMappings(nats.child("mappings")),
    callout: readCallout(nats.child("authorization")),
    tracing: readTracing(nats.child("trace")),
  };
}

function readTracing(fields: Fields): TracingSpec | undefined {
  const [subject, sampling] = [fields.text("dest"), fields.integer("sampling") || 100];
  if (subject === "") return undefined;
  if (!isValidLiteral(subject)) fields.reject("dest", "must be a subject without wildcards");
  return sampling > 0 && sampling <= 100
    ? { subject, sampling }
    : fields.reject("sampling", "must be from 1 to 100");
}

function readSigningKey(entry: unknown): [string, UserTerms | undefined] {
  const scope = typeof entry === "string" ? undefined : new Fields(entry, "nats.signing_keys");
  const key = scope?.text("key") ?? entry as string;
  demand(isPublicKey(key, "account"), "nats.signing_keys must list account keys");
  demand(scope === undefined || scope.text("kind") === "user_scope", `the key ${key} has an unknown scope`);
  return [key, scope && readScopeTemplate(scope.child("template"))];
}

function readQuotas(limits: Fields): JetStreamQuotas | undefined {
  const tiers = limits.child("tiered_limits");
  demand(!tiers.names.includes(""), "a JetStream tier has no name");
  const quotas: [string, JetStreamQuota][] = tiers.names.length === 0
    ? [["", readQuota(limits)]]
    : tiers.names.map((tier) => [tier, readQuota(tiers.child(tier))]);
  const hasStorage = quotas.some(([, quota]) => quota.maxMemoryBytes > 0 || quota.maxFileBytes > 0);
  return hasStorage ? new Map(quotas) : undefined;
}

function readQuota(fields: Fields): JetStreamQuota {
  const unlessZero = (name: string) => fields.limit(name) || Infinity;
  return {
    maxMemoryBytes: fields.limit("mem_storage"),
    maxFileBytes: fields.limit("disk_storage"),
    maxStreams: unlessZero("streams"),
    maxConsumers: unlessZero("consumer"),
    maxAckPending: unlessZero("max_ack_pending"),
    maxMemoryStreamBytes: unlessZero("mem_max_stream_bytes"),
    maxFileStreamBytes: unlessZero("disk_max_stream_bytes"),
    requiresMaxBytes: fields.flag("max_bytes_required"),
  };
}

function readCallout(fields: Fields): CalloutClaim | undefined {
  const authUsers = fields.keys("auth_users", "user");
  const written = fields.texts("allowed_accounts");
  const isAny = written.length === 1 && written[0] === ANY_ACCOUNT;
  const allowedAccounts = isAny ? written : fields.keys("allowed_accounts", "account");
  if (authUsers.length === 0) {
    return allowedAccounts.length === 0 ? undefined : fields.reject("allowed_accounts", "needs auth_users");
  }
  return {
    authUsers: new Set(authUsers),
    allowedAccounts: new Set(allowedAccounts),
    xkey: fields.key("xkey", "curve"),
  };
}
