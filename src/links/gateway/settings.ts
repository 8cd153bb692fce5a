import type { LinkUrl } from "../../base/link_url.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";
import type { LinkTerms, Login, RetryRules } from "../context.ts";

export interface GatewaySettings extends LinkTerms, RetryRules {
  readonly name: string;
  /** The other clusters that are configured, by name. */
  readonly remotes: ReadonlyMap<
    string,
    { readonly urls: readonly LinkUrl[]; readonly tls: TlsEndpoint | undefined }
  >;
  /** What a URL without a user is dialled with. */
  readonly login: Login;
  readonly rejectsUnknown: boolean;
}

/** The values of INFO's `gateway_cmd`. */
export const GOSSIP = 1;
export const ALL_INTEREST_FOLLOWS = 2;
export const ALL_INTEREST_SENT = 3;
