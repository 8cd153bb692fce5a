import type { ClientFacts } from "../core/client_facts.ts";
import type { SubjectRules } from "../core/permissions.ts";
import type { Traffic } from "../core/traffic.ts";
import type { Address, TlsSession } from "../runtime/network.ts";

export type LinkKind = "routes" | "gateways" | "leafs";

/** What the other end of a link subscribes to. */
export interface RemoteInterest {
  readonly account: string;
  readonly pattern: string;
  readonly queue: string | undefined;
}

export interface LinkFacts {
  readonly id: number;
  readonly remote: Address;
  readonly remoteId: string;
  readonly remoteName: string;
  readonly tls: TlsSession | undefined;
  readonly compression: string | undefined;
  /** These two are monotonic times. */
  readonly startMillis: number;
  readonly lastActivityMillis: number;
  readonly rttMillis: number | undefined;
  readonly pendingBytes: number;
  readonly traffic: Traffic;
  readonly subscriptionCount: number;
  interests(): Iterable<RemoteInterest>;
}

export interface RoutePermissions {
  readonly import?: SubjectRules;
  readonly export?: SubjectRules;
}

export interface RouteFacts extends LinkFacts {
  readonly didSolicit: boolean;
  readonly isConfigured: boolean;
  /** The account that it alone carries. */
  readonly account: string | undefined;
  readonly permissions: RoutePermissions | undefined;
}

export interface LeafFacts extends LinkFacts {
  readonly isSpoke: boolean;
  readonly isIsolated: boolean;
  readonly asClient: ClientFacts;
}

export interface GatewayFacts extends LinkFacts {
  readonly cluster: string;
  readonly isOutbound: boolean;
  readonly isConfigured: boolean;
  /** The names of those whose interest it has carried. */
  accounts(): Iterable<string>;
}

/** For one kind of link, closed ones included. */
export interface LinkTotals {
  readonly traffic: Traffic;
  readonly slowConsumers: number;
  readonly staleConnections: number;
}

/** A server's links, as reports read them. */
export interface LinkView {
  readonly routePermissions: RoutePermissions | undefined;
  /** This server's own gateway. */
  readonly gateway: (Address & { readonly name: string }) | undefined;
  routes(): RouteFacts[];
  leafs(): LeafFacts[];
  gateways(): GatewayFacts[];
  totals(kind: LinkKind): LinkTotals;
  /** Their blocks in `/varz`. */
  settings(): Record<string, unknown>;
}
