import type { LinkUrl } from "../../base/link_url.ts";
import type { SubjectRules } from "../../core/permissions.ts";
import type { PeeringTerms } from "../peering.ts";

export interface RouteSettings extends PeeringTerms {
  /** Undefined for the members to agree on one. */
  readonly name: string | undefined;
  readonly urls: readonly LinkUrl[];
  /** It is 0 for a single connection that carries everything. */
  readonly poolSize: number;
  /** Each has a connection of its own. */
  readonly pinnedAccounts: readonly string[];
  readonly permissions: { readonly import?: SubjectRules; readonly export?: SubjectRules } | undefined;
  /** Whether clients are told of the other members. */
  readonly sharesClientUrls: boolean;
}

/** Where a server takes routes. `isAdvertised` if the others must use that, and not the address that they see. */
export interface RoutePort {
  readonly host: string;
  readonly port: number;
  readonly isAdvertised: boolean;
}
