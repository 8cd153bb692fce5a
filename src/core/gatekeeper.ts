import type { ConnectRequest } from "../protocol/connect_request.ts";
import type { Address, TlsSession } from "../runtime/network.ts";
import type { Account } from "./account.ts";
import type { CloseReason } from "./close_reason.ts";
import type { Permissions } from "./permissions.ts";

export const CONNECTION_TYPES = [
  "STANDARD",
  "WEBSOCKET",
  "LEAFNODE",
  "LEAFNODE_WS",
  "MQTT",
  "MQTT_WS",
  "IN_PROCESS",
] as const;
export type ConnectionType = typeof CONNECTION_TYPES[number];

/** A connection that asks to be admitted. */
export interface Applicant {
  readonly id: number;
  readonly type: ConnectionType;
  readonly request: ConnectRequest;
  readonly mqttClientId?: string;
  /** What its INFO gave it to sign. */
  readonly nonce: string | undefined;
  readonly remote: Address;
  readonly tls: TlsSession | undefined;
  /** Once it is, a slow check may give up. */
  readonly isClosed: boolean;
}

/** What a client was admitted as. */
export interface Grant {
  readonly account: Account;
  /** The name to show in logs and reports, which is never a secret. */
  readonly user: string | undefined;
  /** A name for people, where `user` is a key. */
  readonly nameTag?: string;
  readonly permissions?: Permissions;
  /** These apply beside the account's limits and the server's. */
  readonly maxSubscriptions?: number;
  readonly maxPayloadBytes?: number;
  /** The wall time at which the connection is ended. */
  readonly expiresNanos?: bigint;
  /** Whether it holds only for a connection that a trusted proxy has signed. */
  readonly needsProxy?: boolean;
  /** The trusted proxy that has signed. */
  readonly proxyKey?: string;
  /** More fields for `/connz?auth=1` and for events, under their names there. */
  readonly details?: Readonly<Record<string, unknown>>;
}

export class Refusal {
  /** For the log alone. It holds no secret. */
  readonly cause: string;
  /** What the client is told. */
  readonly text: string;
  readonly reason: CloseReason;

  constructor(
    cause: string,
    text = "Authorization Violation",
    reason: CloseReason = "Authentication Failure",
  ) {
    this.cause = cause;
    this.text = text;
    this.reason = reason;
  }
}

export const ACCOUNT_IS_FULL: Refusal = new Refusal(
  "its account has no room for another connection",
  "maximum account active connections exceeded",
  "Maximum Account Connections Exceeded",
);

export type Verdict = Grant | Refusal;

/** Decides who may connect. The core asks it and knows nothing of credentials. */
export interface Gatekeeper {
  /** Whether a client must be admitted before it does anything. */
  readonly isGuarding: boolean;
  /** Whether a client without credentials is turned away. */
  readonly needsCredentials: boolean;
  readonly needsNonce: boolean;
  readonly timeoutMillis: number;
  /** Only a slow check answers with a promise. */
  admit(applicant: Applicant): Verdict | Promise<Verdict>;
  /** Judges a connected client again, after the rules have changed. `grant` may be an earlier gatekeeper's. */
  review(applicant: Applicant, grant: Grant): Verdict | Promise<Verdict>;
}

/** Stands in until the rules are known. */
export const CLOSED_GATE: Gatekeeper = {
  isGuarding: true,
  needsCredentials: true,
  needsNonce: false,
  timeoutMillis: 0,
  admit: () => new Refusal("the server is starting"),
  review: () => new Refusal("the server is starting"),
};
