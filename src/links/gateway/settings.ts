import type { LinkUrl } from "../../base/link_url.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";
import type { PeeringTerms } from "../peering.ts";

export interface GatewaySettings extends PeeringTerms {
  readonly name: string;
  /** The other clusters that are configured, by name. */
  readonly remotes: ReadonlyMap<
    string,
    { readonly urls: readonly LinkUrl[]; readonly tls: TlsEndpoint | undefined }
  >;
  readonly rejectsUnknown: boolean;
}

/** The values of INFO's `gateway_cmd`. */
export const GOSSIP = 1;
export const ALL_INTEREST_FOLLOWS = 2;
export const ALL_INTEREST_SENT = 3;
