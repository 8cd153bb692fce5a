import { formatTime, millisToNanos } from "../base/time.ts";
import { REDACTED, shownUser } from "../protocol/connect_request.ts";
import type { Sid } from "../protocol/sid.ts";
import type { Clock } from "../runtime/clock.ts";
import type { Address, TlsSession } from "../runtime/network.ts";
import type { ClientSubscription } from "./client_subscription.ts";
import type { CloseReason } from "./close_reason.ts";
import type { ConnectionType, Grant } from "./gatekeeper.ts";
import type { Member } from "./member.ts";
import type { Traffic } from "./traffic.ts";

export interface SubscriptionFacts {
  readonly pattern: string;
  readonly queue: string | undefined;
  readonly sid: Sid;
  /** Undefined for a leaf node, whose link takes one copy for all its subscriptions. */
  readonly delivered: number | undefined;
  readonly limit: number;
}

/** What reports say of a client. It holds no secret, and a closed client's pins none of its memory. */
export interface ClientFacts {
  readonly id: number;
  readonly type: ConnectionType;
  readonly remote: Address;
  readonly account: string;
  readonly user: string | undefined;
  readonly details: Grant["details"];
  readonly tls: TlsSession | undefined;
  readonly proxyKey: string | undefined;
  readonly mqttClientId?: string;
  readonly name: string;
  readonly lang: string;
  readonly version: string;
  /** These three are monotonic times. */
  readonly startMillis: number;
  readonly lastActivityMillis: number;
  readonly stop: { readonly millis: number; readonly reason: CloseReason } | undefined;
  readonly rttMillis: number | undefined;
  readonly pendingBytes: number;
  readonly traffic: Traffic;
  readonly subscriptionCount: number;
  readonly subscriptions: { values(): Iterable<SubscriptionFacts> };
}

/** A closed client's record lists no more subscriptions than this. Its count is still exact. */
const MAX_REMEMBERED_SUBSCRIPTIONS = 1000;

export function factsOf(client: Member): ClientFacts {
  const { id, remote, user, startMillis, lastActivityMillis, rttMillis, pendingBytes, traffic } = client;
  const { name, lang, version } = client.request;
  return {
    id,
    type: client.type,
    remote,
    account: client.account.name,
    // A token is its own user, and so a secret.
    user: user ?? (shownUser(client.request) || (client.request.auth_token ? REDACTED : undefined)),
    details: client.grant?.details,
    tls: client.tls,
    proxyKey: client.grant?.proxyKey,
    mqttClientId: client.mqttClientId,
    name,
    lang,
    version,
    startMillis,
    lastActivityMillis,
    stop: undefined,
    rttMillis,
    pendingBytes,
    traffic,
    subscriptionCount: client.subscriptions.size,
    subscriptions: client.subscriptions,
  };
}

/** A client as events show it. */
export function eventFactsOf(client: ClientFacts, clock: Clock): object {
  const { id, remote, account, user, name, lang, version, startMillis, rttMillis } = client;
  return {
    start: formatTime(clock.wallNanos() - millisToNanos(clock.monotonicMillis() - startMillis)),
    host: remote.host,
    id,
    acc: account,
    user,
    name: name || undefined,
    lang: lang || undefined,
    ver: version || undefined,
    rtt: rttMillis === undefined ? undefined : millisToNanos(rttMillis),
    ...client.details,
    kind: kindOf(client.type),
    client_type: protocolOf(client.type),
    client_id: client.mqttClientId,
  };
}

export function kindOf(type: ConnectionType): "Client" | "Leafnode" {
  return type.startsWith("LEAFNODE") ? "Leafnode" : "Client";
}

export function protocolOf(type: ConnectionType): "nats" | "websocket" | "mqtt" | undefined {
  if (kindOf(type) === "Leafnode") return undefined;
  return type === "WEBSOCKET" ? "websocket" : type.startsWith("MQTT") ? "mqtt" : "nats";
}

export function finalFactsOf(client: Member, stopMillis: number, reason: CloseReason): ClientFacts {
  const subscriptions: SubscriptionFacts[] = [];
  for (const subscription of client.subscriptions.values()) {
    if (subscriptions.push(detach(subscription)) === MAX_REMEMBERED_SUBSCRIPTIONS) break;
  }
  return { ...factsOf(client), subscriptions, stop: { millis: stopMillis, reason } };
}

function detach({ pattern, queue, sid, delivered, limit }: ClientSubscription): SubscriptionFacts {
  return { pattern, queue, sid, delivered, limit };
}
