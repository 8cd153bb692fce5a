// What a callout service is told about a client.

import { Buffer } from "node:buffer";
import type { Applicant, ConnectionType } from "../../core/gatekeeper.ts";
import type { TlsSession } from "../../runtime/network.ts";
import type { UserClaims } from "../jwt/user_claims.ts";

const CLIENT_TYPES: Readonly<Record<ConnectionType, string | undefined>> = {
  STANDARD: "nats",
  IN_PROCESS: "nats",
  WEBSOCKET: "websocket",
  MQTT: "mqtt",
  MQTT_WS: "mqtt",
  LEAFNODE: undefined,
  LEAFNODE_WS: undefined,
};

/** The JWT that brought a client to a callout account, under an operator. */
export interface EntryJwt {
  readonly jwt: string;
  readonly user: UserClaims;
}

/** The client's part of an `authorization_request`. It holds the client's secrets. */
export function describeApplicant(
  applicant: Applicant,
  entry: EntryJwt | undefined,
): Record<string, unknown> {
  const { nkey, sig, auth_token, user, pass, name, lang, version, protocol } = applicant.request;
  const jwt = entry?.jwt ?? applicant.request.jwt;
  return {
    client_info: withoutBlanks({
      host: applicant.remote.host,
      id: applicant.id,
      user: nkey || user || entry?.user.subject || (auth_token && "[REDACTED]"),
      name,
      tags: entry?.user.tags.length ? entry.user.tags : undefined,
      name_tag: entry?.user.name,
      kind: applicant.type.startsWith("LEAFNODE") ? "Leafnode" : "Client",
      type: CLIENT_TYPES[applicant.type],
      mqtt_id: applicant.mqttClientId,
      nonce: sig && applicant.nonce,
    }),
    connect_opts: withoutBlanks({ jwt, nkey, sig, auth_token, user, pass, name, lang, version, protocol }),
    client_tls: applicant.tls && describeTls(applicant.tls),
  };
}

function describeTls({ version, cipher, peerChain }: TlsSession): Record<string, unknown> {
  return { version, cipher, verified_chains: peerChain.length > 0 ? [peerChain.map(toPem)] : undefined };
}

function toPem(der: Uint8Array): string {
  const lines = Buffer.from(der).toString("base64").replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`;
}

function withoutBlanks(fields: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== ""));
}
