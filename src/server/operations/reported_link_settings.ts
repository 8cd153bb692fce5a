// The links' blocks in `/varz`. They list what to show, so that no secret can slip in.

import { joinHostPort } from "../../base/addresses.ts";
import type { LinkUrl } from "../../base/link_url.ts";
import { millisToNanos } from "../../base/time.ts";
import type { Options } from "../../config/options.ts";
import { DEFAULT_TLS_TIMEOUT_MILLIS, type TlsOptions } from "../../config/settings/tls.ts";
import type { LinkKeeper } from "../links/keeper.ts";

interface PortOptions {
  readonly tls: TlsOptions | undefined;
  readonly authorization: { readonly timeout: number };
  readonly write_deadline: number | undefined;
}

export function reportedLinkSettings(options: Options, links: LinkKeeper): Record<string, unknown> {
  return {
    connect_urls: links.connectUrls("STANDARD"),
    ws_connect_urls: links.connectUrls("WEBSOCKET"),
    cluster: clusterBlock(options, links),
    gateway: gatewayBlock(options, links),
    leaf: leafBlock(options, links),
  };
}

function clusterBlock({ cluster, cluster_name }: Options, { current, ports }: LinkKeeper): object {
  if (cluster === undefined) return { name: cluster_name };
  return {
    name: current?.mesh?.name.value,
    addr: cluster.host,
    cluster_port: ports.addressOf("cluster")?.port,
    urls: listed(addressesOf(cluster.routes)),
    pool_size: cluster.pool_size || -1,
    ...portFields(cluster),
  };
}

function gatewayBlock({ gateway }: Options, { current, ports }: LinkKeeper): object {
  if (gateway === undefined) return {};
  return {
    name: gateway.name,
    host: gateway.host,
    port: ports.addressOf("gateway")?.port,
    advertise: gateway.advertise &&
      joinHostPort(gateway.advertise.host, gateway.advertise.port ?? gateway.port),
    connect_retries: gateway.connect_retries || undefined,
    gateways: listed(gateway.gateways.map(({ name, urls, tls }) => ({
      name,
      tls_timeout: tls && tls.timeout / 1000,
      urls: current?.superCluster?.clusters.get(name)?.addresses ?? addressesOf(urls),
    }))),
    reject_unknown: gateway.reject_unknown || undefined,
    ...portFields(gateway),
  };
}

function leafBlock({ leafnodes }: Options, { ports }: LinkKeeper): object {
  if (leafnodes === undefined) return {};
  const remotes = leafnodes.remotes.map(({ account, urls, tls, deny_imports, deny_exports }) => ({
    local_account: account,
    tls_timeout: tls && tls.timeout / 1000,
    urls: addressesOf(urls),
    deny: deny_imports.length + deny_exports.length === 0
      ? undefined
      : { exports: listed(deny_exports), imports: listed(deny_imports) },
    tls_ocsp_peer_verify: tls?.ocsp_peer && true,
  }));
  const port = leafnodes.port === undefined ? undefined : {
    host: leafnodes.host,
    port: ports.addressOf("leafnodes")?.port,
    ...portFields(leafnodes),
    tls_ocsp_peer_verify: leafnodes.tls?.ocsp_peer && true,
  };
  return { ...port, remotes: listed(remotes) };
}

function portFields({ tls, authorization, write_deadline }: PortOptions): object {
  return {
    auth_timeout: authorization.timeout / 1000,
    tls_timeout: (tls?.timeout ?? DEFAULT_TLS_TIMEOUT_MILLIS) / 1000,
    tls_required: tls && true,
    tls_verify: tls?.verify || undefined,
    write_deadline: write_deadline && millisToNanos(write_deadline),
  };
}

function addressesOf(urls: readonly LinkUrl[]): string[] {
  return urls.map(({ host, port }) => joinHostPort(host, port));
}

function listed<Item>(items: readonly Item[]): readonly Item[] | undefined {
  return items.length > 0 ? items : undefined;
}
