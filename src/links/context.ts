import type { FastRandom } from "../base/fast_random.ts";
import type { ClientSettings } from "../core/client_context.ts";
import type { ConnectionServices, OutputLimits } from "../core/connection.ts";
import type { Gatekeeper } from "../core/gatekeeper.ts";
import type { LinkInfo } from "../protocol/link_greetings.ts";
import type { Network } from "../runtime/network.ts";
import type { RandomSource } from "../runtime/runtime.ts";
import type { TlsEndpoint } from "../transport/tls_endpoint.ts";
import type { AddressBook } from "./address_book.ts";
import type { CompressionWish } from "./compression.ts";
import type { Forwarder } from "./flow/forwarder.ts";
import type { Frontiers } from "./flow/frontiers.ts";
import type { LinkRoster } from "./link_roster.ts";
import type { Peers } from "./peers.ts";

/** The fields that begin a server's every INFO to another. */
export interface Introduction {
  readonly server_id: string;
  readonly server_name: string;
  readonly version: string;
  readonly natter_version: string;
  readonly proto: number;
  readonly jetstream: boolean | undefined;
  readonly domain: string | undefined;
}

/** What every link of a server shares. */
export interface LinkContext extends ConnectionServices {
  readonly network: Network;
  readonly random: FastRandom;
  readonly secureRandom: RandomSource;
  /** The server's own limits. A reload changes them in place. */
  readonly settings: ClientSettings;
  readonly frontiers: Frontiers;
  readonly forwarder: Forwarder;
  readonly peers: Peers;
  readonly addresses: AddressBook;
  readonly roster: LinkRoster;
  introduction(): Introduction;
  /** A peer has named the account on a link for the first time. */
  onAccountNamed(name: string, peer: LinkInfo): void;
  /** Clients and links are numbered together. */
  nextConnectionId(): number;
  /** One failure to connect in this many is logged as an error. */
  failuresPerReport(hasConnectedBefore: boolean): number;
}

/** What the settings of each kind of link have in common. */
export interface LinkTerms extends OutputLimits {
  readonly pingIntervalMillis: number;
  readonly maxPingsOut: number;
  readonly compression: CompressionWish;
  /** For the links that this server accepts. */
  readonly gatekeeper: Gatekeeper;
  readonly tls: { readonly accepting?: TlsEndpoint; readonly dialling?: TlsEndpoint } | undefined;
}
