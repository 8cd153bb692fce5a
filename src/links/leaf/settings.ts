import type { LinkUrl } from "../../base/link_url.ts";
import type { Account } from "../../core/account.ts";
import type { Roster } from "../../core/roster.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { HttpProxy } from "../../transport/http_proxy.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";
import type { LinkContext, LinkTerms } from "../context.ts";

/** For the leaf nodes that dial this server. */
export interface LeafPortSettings extends LinkTerms {
  /** How long INFO waits for a TLS handshake to come first. */
  readonly greetingDelayMillis: number;
  readonly verifiesCertificates: boolean;
  /** Major, minor and patch. */
  readonly minVersion: readonly number[] | undefined;
  /** Whether a leaf is kept from the interest of the others. */
  readonly isolates: boolean;
}

/** For one link that this server dials. */
export interface RemoteSettings extends LinkTerms {
  /** What makes it the same after a reload, with no need to dial again. It holds secrets. */
  readonly identity: string;
  readonly urls: readonly LinkUrl[];
  readonly account: string;
  /** The fields of CONNECT that answer the nonce. It reads any file anew, and may throw. */
  sign(nonce: string): object;
  readonly tlsComesFirst: boolean;
  /** For when there is no `tls`, and the URL or the hub asks for it. */
  publicTls(): TlsEndpoint;
  readonly proxy: HttpProxy | undefined;
  readonly denyImports: readonly string[];
  readonly denyExports: readonly string[];
  /** Whether this end is the hub, although it dials. */
  readonly isHub: boolean;
  readonly shuffles: boolean;
  readonly discovers: boolean;
  readonly isolates: boolean;
  readonly asksForIsolation: boolean;
  readonly webSocket: { readonly compresses: boolean; readonly masks: boolean };
  readonly dialMillis: number;
  readonly firstInfoMillis: number;
  readonly reconnectMillis: number;
  /** Once the link has been down this long, other servers should lead the account's streams. */
  readonly cutOffMillis: number;
}

/** Subjects that a link must not carry, so that each JetStream domain keeps to itself. */
export interface Barriers {
  readonly bothWays: readonly string[];
  readonly outward: readonly string[];
}

/** What leaf links need of the server, besides what all links do. */
export interface LeafContext extends LinkContext {
  /** Leaf links need one even without a cluster, to know a message that would return to where it came from. */
  leafClusterName(): string;
  barriers(account: Account, peer: LinkInfo): Barriers;
  /** Undefined if it is not served. One that comes on demand is fetched. */
  loadAccount(name: string): Promise<Account | undefined>;
  isSystemAccount(account: Account): boolean;
  hasJetStream(account: Account): boolean;
  /** Leaf nodes are reported like clients. */
  readonly clientRoster: Pick<Roster, "observer" | "noteClosed">;
}
