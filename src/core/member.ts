import type { Client } from "./client.ts";

/** What the roster and the reports need of a client, whichever protocol it speaks. */
export type Member =
  & Pick<
    Client,
    | "id"
    | "type"
    | "label"
    | "remote"
    | "tls"
    | "request"
    | "account"
    | "grant"
    | "user"
    | "traffic"
    | "subscriptions"
    | "startMillis"
    | "lastActivityMillis"
    | "rttMillis"
    | "pendingBytes"
    | "refreshInfo"
    | "review"
    | "applyLimits"
    | "dismiss"
    | "close"
    | "abort"
  >
  & { readonly mqttClientId?: string };
