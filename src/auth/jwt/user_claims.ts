import type { PermissionRules } from "../../core/permissions.ts";
import type { Fields } from "./fields.ts";
import { type Hours, readHours } from "./hours.ts";
import { parseSubnet, type Subnet } from "./networks.ts";
import { readPermissions } from "./permission_claims.ts";
import { type Envelope, readToken } from "./token.ts";

/** What a user may do. It comes from the user's JWT, or from the scope of the key that signed it. */
export interface UserTerms {
  readonly permissions: PermissionRules | undefined;
  /** Empty allows any, as it does for `connectionTypes`. */
  readonly sources: readonly Subnet[];
  readonly hours: Hours | undefined;
  readonly connectionTypes: readonly string[];
  readonly maxSubscriptions: number;
  readonly maxPayloadBytes: number;
  /** Whether the JWT is enough by itself, without a signature from the user's key. */
  readonly isBearer: boolean;
  readonly needsProxy: boolean;
}

export interface UserClaims extends Envelope {
  readonly terms: UserTerms;
  /** Whether it states no terms at all, as a scoped key requires. */
  readonly isBlank: boolean;
}

/** Throws a ClaimError. */
export function readUserClaims(jwt: string): UserClaims {
  const { envelope, version, nats } = readToken(jwt, { type: "user", subject: "user", issuers: ["account"] });
  const terms = readTerms(nats, version === 1 ? Infinity : 0, false);
  const isBlank = nats.integer("data") === 0 &&
    Object.values(terms).every((term) => Array.isArray(term) ? term.length === 0 : !term);
  return { ...envelope, terms, isBlank };
}

/** The terms that a scoped signing key gives its users. Its permissions may have placeholders. */
export function readScopeTemplate(template: Fields): UserTerms {
  return readTerms(template, Infinity, true);
}

function readTerms(fields: Fields, absentLimit: number, isTemplate: boolean): UserTerms {
  const limit = (name: string) => fields.has(name) ? fields.limit(name) : absentLimit;
  const sources = typeof fields.raw("src") === "string" ? fields.text("src").split(",") : fields.texts("src");
  return {
    permissions: readPermissions(fields, isTemplate),
    sources: sources.filter((source) => source !== "").map(parseSubnet),
    hours: readHours(fields),
    connectionTypes: fields.texts("allowed_connection_types").map((type) => type.toUpperCase()),
    maxSubscriptions: limit("subs"),
    maxPayloadBytes: limit("payload"),
    isBearer: fields.flag("bearer_token"),
    needsProxy: fields.flag("proxy_required"),
  };
}
