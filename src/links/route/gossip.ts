import { joinHostPort } from "../../base/addresses.ts";
import { type LinkUrl, parseLinkUrl } from "../../base/link_url.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { Addresses } from "../address_book.ts";
import type { Route } from "./route.ts";

export function routeUrlText(host: string, port: number): string {
  return `nats-route://${joinHostPort(host, port)}/`;
}

/** What other members are told so that they dial the peer of this route. */
export function gossipAbout({ info, remote, slot }: Route): object {
  const { server_id, server_name, cluster, cluster_dynamic, host, port, auth_required } = info;
  return {
    server_id,
    server_name,
    cluster,
    cluster_dynamic,
    host,
    port,
    ip: info.ip || routeUrlText(remote.host, port),
    auth_required,
    route_account: typeof slot === "string" ? slot : undefined,
  };
}

export function urlInGossip({ ip, port }: LinkInfo): LinkUrl | undefined {
  return parseLinkUrl(ip, () => port);
}

export function addressesOf(info: LinkInfo, sharesClientUrls: boolean): Addresses {
  const takesClients = sharesClientUrls && !info.ldm;
  return {
    client: takesClients ? info.connect_urls : [],
    webSocket: takesClients ? info.ws_connect_urls : [],
    leaf: info.leafnode_urls,
    gateway: info.gateway_url === "" ? [] : [info.gateway_url],
  };
}
