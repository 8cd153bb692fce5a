// The options, as the links want them. This reads certificates and may throw, and changes nothing.

import type { AuthorityParts } from "../../auth/authority.ts";
import { signAsNkey, signWithCredentials } from "../../auth/own_credentials.ts";
import { errorMessage } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { decodeFile } from "../../config/language/decode.ts";
import type { Options } from "../../config/options.ts";
import type { ClusterOptions } from "../../config/settings/cluster.ts";
import type { GatewayOptions } from "../../config/settings/gateway.ts";
import { remoteIdentity, type RemoteLeafOptions } from "../../config/settings/leaf_remotes.ts";
import type { LeafNodeOptions } from "../../config/settings/leafnodes.ts";
import type { TlsOptions } from "../../config/settings/tls.ts";
import { CLOSED_GATE, type Gatekeeper } from "../../core/gatekeeper.ts";
import { NO_COMPRESSION } from "../../links/compression.ts";
import type { LinkTerms } from "../../links/context.ts";
import type { GatewaySettings } from "../../links/gateway/settings.ts";
import type { Barriers, LeafPortSettings, RemoteSettings } from "../../links/leaf/settings.ts";
import type { LinkSettings } from "../../links/links.ts";
import type { RouteSettings } from "../../links/route/settings.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { FileSystem } from "../../runtime/files.ts";
import type { TlsKeeper } from "../tls/keeper.ts";
import { leafGate, peerGate } from "./gates.ts";

/** However seldom clients are pinged, a dead peer must be noticed sooner. */
const MAX_ROUTE_PING_MILLIS = 30_000;
const MAX_GATEWAY_PING_MILLIS = 15_000;

const JETSTREAM_SUBJECTS = ["$JS.API.>", "$KV.>", "$OBJ.>"];
const JETSTREAM_CLUSTER_SUBJECTS = ["$JSC.>", "$NRG.>"];

export interface LinkMaterials {
  readonly options: Options;
  readonly parts: AuthorityParts;
  readonly tlsKeeper: TlsKeeper;
  readonly systemAccount: string | undefined;
  clientGate(): Gatekeeper;
}

export function hasLinks({ cluster, gateway, leafnodes }: Options): boolean {
  return (cluster ?? gateway ?? leafnodes) !== undefined;
}

export function linkSettings(materials: LinkMaterials): LinkSettings {
  const { cluster, gateway, leafnodes } = materials.options;
  return {
    cluster: cluster && routeSettings(cluster, materials),
    gateway: gateway && gatewaySettings(gateway, materials),
    leafPort: leafnodes?.port === undefined ? undefined : leafPortSettings(leafnodes, materials),
    remotes: leafnodes?.remotes.filter(({ disabled }) => !disabled)
      .map((remote) => remoteSettings(remote, leafnodes, materials)) ?? [],
  };
}

/**
 * JetStream's own subjects do not cross a leaf link: another domain is reached under its name. But natters that
 * share the system account and a domain are one JetStream.
 */
export function jetStreamBarriers(
  options: Options,
  account: string,
  isSystemAccount: boolean,
  peer: LinkInfo,
): Barriers {
  const domain = options.js_domain ?? "";
  if (isSystemAccount) {
    const isExtension = domain === peer.domain && peer.natter_version !== "";
    return {
      bothWays: isExtension ? [] : [...JETSTREAM_SUBJECTS, ...JETSTREAM_CLUSTER_SUBJECTS],
      outward: [],
    };
  }
  if (options.default_js_domain.get(account) === "") return { bothWays: [], outward: [] };
  const isAnsweredHere = options.jetstream !== undefined && domain !== "" && domain !== peer.domain;
  return { bothWays: JETSTREAM_SUBJECTS, outward: isAnsweredHere ? [`$JS.${domain}.API.>`] : [] };
}

function commonTerms(own: Pick<ClusterOptions, "write_deadline" | "write_timeout">, options: Options) {
  return {
    maxPendingBytes: options.max_pending,
    writeDeadlineMillis: own.write_deadline ?? options.write_deadline,
    retriesSlowWrites: own.write_timeout !== "close",
    pingIntervalMillis: options.ping_interval,
    maxPingsOut: options.ping_max,
  };
}

function peerTls(tls: TlsOptions | undefined, { options, tlsKeeper }: LinkMaterials): LinkTerms["tls"] {
  return tls && { accepting: tlsKeeper.accepting(tls, options), dialling: tlsKeeper.dialling(tls) };
}

function routeSettings(cluster: ClusterOptions, materials: LinkMaterials): RouteSettings {
  const { options, parts, systemAccount } = materials;
  const pinned = new Set([...cluster.accounts, ...systemAccount === undefined ? [] : [systemAccount]]);
  return {
    ...commonTerms(cluster, options),
    pingIntervalMillis: Math.min(cluster.ping_interval ?? options.ping_interval, MAX_ROUTE_PING_MILLIS),
    maxPingsOut: cluster.ping_max ?? options.ping_max,
    compression: cluster.compression,
    gatekeeper: peerGate(cluster, cluster.routes, parts),
    tls: peerTls(cluster.tls, materials),
    retries: cluster.connect_retries,
    backsOff: cluster.connect_backoff,
    name: options.cluster_name,
    urls: cluster.routes,
    login: cluster.authorization,
    poolSize: cluster.pool_size,
    pinnedAccounts: cluster.pool_size > 0 ? [...pinned].sort() : [],
    permissions: cluster.permissions,
    sharesClientUrls: !cluster.no_advertise,
  };
}

function gatewaySettings(gateway: GatewayOptions, materials: LinkMaterials): GatewaySettings {
  const { options, parts, tlsKeeper } = materials;
  const remotes = gateway.gateways.filter(({ name }) => name !== gateway.name).map(({ name, urls, tls }) =>
    [name, { urls, tls: tls && tlsKeeper.dialling(tls) }] as const
  );
  return {
    ...commonTerms(gateway, options),
    pingIntervalMillis: Math.min(options.ping_interval, MAX_GATEWAY_PING_MILLIS),
    compression: NO_COMPRESSION,
    gatekeeper: peerGate(gateway, gateway.gateways.flatMap(({ urls }) => urls), parts),
    tls: peerTls(gateway.tls, materials),
    retries: gateway.connect_retries,
    backsOff: gateway.connect_backoff,
    name: gateway.name,
    remotes: new Map(remotes),
    login: gateway.authorization,
    rejectsUnknown: gateway.reject_unknown,
  };
}

function leafPortSettings(leafnodes: LeafNodeOptions, materials: LinkMaterials): LeafPortSettings {
  const { options, parts, tlsKeeper, clientGate } = materials;
  const accepting = leafnodes.tls && tlsKeeper.accepting(leafnodes.tls, options, "Leafnode");
  return {
    ...commonTerms(leafnodes, options),
    compression: leafnodes.compression,
    gatekeeper: leafGate(leafnodes, options, parts, clientGate),
    tls: accepting && { accepting },
    greetingDelayMillis: leafnodes.tls?.handshake_first ?? 0,
    verifiesCertificates: leafnodes.tls?.verify ?? false,
    minVersion: leafnodes.min_version,
    isolates: leafnodes.isolate_leafnode_interest,
  };
}

function remoteSettings(
  remote: RemoteLeafOptions,
  leafnodes: LeafNodeOptions,
  { options, parts, tlsKeeper }: LinkMaterials,
): RemoteSettings {
  const { tls, compression, jetstream_cluster_migrate: migration, ...handshake } = remote;
  const dialling = tls && tlsKeeper.dialling(tls);
  return {
    ...commonTerms(leafnodes, options),
    compression,
    gatekeeper: CLOSED_GATE,
    tls: dialling && { dialling },
    identity: JSON.stringify([remoteIdentity(remote), handshake]),
    urls: remote.urls,
    account: remote.account,
    sign: (nonce) => sign(remote, nonce, parts.runtime.files),
    tlsComesFirst: (tls?.handshake_first ?? 0) > 0,
    publicTls: () => tlsKeeper.dialling(undefined),
    proxy: remote.proxy,
    denyImports: remote.deny_imports,
    denyExports: remote.deny_exports,
    isHub: remote.hub,
    shuffles: !remote.no_randomize,
    discovers: !remote.ignore_discovered_servers,
    isolates: remote.isolate_leafnode_interest || leafnodes.isolate_leafnode_interest,
    asksForIsolation: remote.request_isolation,
    webSocket: { compresses: remote.ws_compression, masks: !remote.ws_no_masking },
    dialMillis: remote.dial_timeout ?? leafnodes.dial_timeout,
    firstInfoMillis: remote.first_info_timeout,
    reconnectMillis: leafnodes.reconnect,
    cutOffMillis: migration ? migration.leader_migrate_delay ?? leafnodes.reconnect : Infinity,
  };
}

function sign({ credentials, nkey }: RemoteLeafOptions, nonce: string, files: FileSystem): object {
  if (credentials === undefined) return nkey === undefined ? {} : signAsNkey(nkey, nonce);
  try {
    return signWithCredentials(decodeFile(files.readFile(credentials), credentials), nonce);
  } catch (cause) {
    throw new Error(`Can't use the credentials file ${quote(credentials)}: ${errorMessage(cause)}`, {
      cause,
    });
  }
}
