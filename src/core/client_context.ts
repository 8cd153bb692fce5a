import type { FastRandom } from "../base/fast_random.ts";
import type { ParserLimits } from "../protocol/client_parser.ts";
import type { ConnectRequest } from "../protocol/connect_request.ts";
import type { RandomSource } from "../runtime/runtime.ts";
import type { Account } from "./account.ts";
import type { Client } from "./client.ts";
import type { ConnectionServices, OutputLimits } from "./connection.ts";
import type { ConnectionType, Gatekeeper } from "./gatekeeper.ts";
import type { TraceSettings } from "./protocol_trace.ts";
import type { Roster } from "./roster.ts";

export interface ClientSettings extends ParserLimits, OutputLimits, TraceSettings {
  readonly maxSubscriptions: number;
  readonly maxSubscriptionTokens: number;
  readonly pingIntervalMillis: number;
  readonly maxPingsOut: number;
  readonly supportsHeaders: boolean;
  /** If not, a subscriber that is behind misses messages instead of slowing their publisher. */
  readonly stallsFastPublishers: boolean;
}

/** How a client came in. */
export interface Arrival {
  readonly type: ConnectionType;
  /** Where a proxy says that it is. */
  readonly forwardedFor?: string;
  /** Takes the place of the server's. */
  readonly pingIntervalMillis?: number;
  /** Adds the credentials that came with the transport. */
  complete?(request: ConnectRequest): ConnectRequest;
}

/** All that a client needs from the server, shared by every client. */
export interface ClientContext extends ConnectionServices {
  /** A reload changes these in place. */
  readonly settings: ClientSettings;
  readonly random: FastRandom;
  readonly secureRandom: RandomSource;
  readonly gatekeeper: Gatekeeper;
  /** The account of a client that has not been admitted to another. */
  readonly defaultAccount: Account;
  readonly roster: Roster;
  /** The JSON of the client's INFO. Once it is connected, that names its account. */
  infoFor(client: Client, isConnected: boolean, news?: object): string;
}
