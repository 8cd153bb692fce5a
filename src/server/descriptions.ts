// What a server says about itself.

import { formatTime } from "../base/time.ts";
import { API_LEVEL } from "../base/version.ts";
import type { Client } from "../core/client.ts";
import type { Address } from "../runtime/network.ts";
import type { Assembly } from "./assembly.ts";
import { reportedSettings } from "./settings.ts";

/** The JSON of INFO. */
export function clientInfo(server: Assembly, client: Client, isConnected: boolean, news?: object): string {
  const { settings, gatekeeper } = server.clients;
  const account = isConnected ? client.account.name : undefined;
  return JSON.stringify({
    ...server.identity,
    ...advertisedAddress(server),
    headers: settings.supportsHeaders,
    auth_required: gatekeeper.needsCredentials || undefined,
    ...server.listener.infoFor(client, isConnected),
    cluster: server.peers.clusterName,
    connect_urls: server.links.connectUrls(client.type),
    max_payload: client.maxPayloadBytes,
    jetstream: server.jetStream !== undefined || undefined,
    domain: server.options.js_domain,
    client_id: client.id,
    nonce: isConnected ? undefined : client.nonce,
    connect_info: isConnected || undefined,
    remote_account: account,
    acc_is_sys: (isConnected && account === server.operations.systemAccount) || undefined,
    api_lvl: API_LEVEL,
    ...news,
  });
}

/** The part of `/varz` that changes only with the options. */
export function varzSettings(server: Assembly): Record<string, unknown> {
  return {
    ...server.identity,
    ...advertisedAddress(server),
    auth_required: server.clients.gatekeeper.isGuarding || undefined,
    ...server.listener.settings,
    ...server.monitor.settings,
    ...reportedSettings(server.options),
    config_load_time: formatTime(server.loadedNanos),
    ...server.authority?.facts,
    system_account: server.operations.systemAccount,
    mqtt: server.mqtt?.settings ?? {},
    websocket: server.listener.webSocket?.settings ?? {},
  };
}

function advertisedAddress(server: Assembly): Address {
  const { host, port, client_advertise } = server.options;
  return {
    host: client_advertise?.host ?? host,
    port: client_advertise?.port ?? server.listener.address?.port ?? port,
  };
}
