import type { Options } from "../../config/options.ts";
import { Traffic } from "../../core/traffic.ts";
import type { Link } from "../../links/link.ts";
import type {
  GatewayFacts,
  LeafFacts,
  LinkFacts,
  LinkKind,
  LinkTotals,
  LinkView,
  RouteFacts,
  RoutePermissions,
} from "../../monitor/link_view.ts";
import type { LinkKeeper } from "../links/keeper.ts";
import { reportedLinkSettings } from "./reported_link_settings.ts";

const KINDS = { routes: "route", gateways: "gateway", leafs: "leaf" } as const;

/** Shows a server's links to its reports. A link that is still shaking hands is left out. */
export class ReportedLinks implements LinkView {
  readonly #server: { readonly links: LinkKeeper };
  readonly #options: () => Options;

  constructor(server: { readonly links: LinkKeeper }, options: () => Options) {
    this.#server = server;
    this.#options = options;
  }

  get routePermissions(): RoutePermissions | undefined {
    return this.#options().cluster?.permissions;
  }

  get gateway(): LinkView["gateway"] {
    const { gateway } = this.#options();
    const address = this.#server.links.ports.addressOf("gateway");
    if (gateway === undefined || address === undefined) return undefined;
    const { name, advertise } = gateway;
    return { name, host: advertise?.host ?? address.host, port: advertise?.port ?? address.port };
  }

  routes(): RouteFacts[] {
    const mesh = this.#server.links.current?.mesh;
    return (mesh?.routes() ?? []).filter(({ isUp }) => isUp).map((route) => ({
      ...factsOf(route),
      didSolicit: route.didDial,
      isConfigured: mesh!.contacts.isConfigured(route.info.server_id),
      account: typeof route.slot === "string" ? route.slot : undefined,
      permissions: Object.fromEntries(
        (["import", "export"] as const).map((side) => [side, route.info[side]] as const)
          .filter(([, { allow, deny }]) => allow.length + deny.length > 0),
      ),
    }));
  }

  leafs(): LeafFacts[] {
    return (this.#server.links.current?.leaves() ?? []).map((leaf) => ({
      ...factsOf(leaf),
      remoteName: leaf.terms!.peerName,
      isSpoke: leaf.isSpoke,
      isIsolated: leaf.terms!.isIsolated,
      asClient: leaf.facts(),
    }));
  }

  gateways(): GatewayFacts[] {
    const home = this.#server.links.current?.superCluster;
    const outbound = [...home?.clusters.values() ?? []].flatMap(({ name, link, isConfigured }) =>
      !link?.isUp ? [] : [{
        ...factsOf(link),
        cluster: name,
        isOutbound: true,
        isConfigured,
        accounts: () => link.interest.accountNames(),
      }]
    );
    const inbound = [...home?.inbound ?? []].filter(({ isUp }) => isUp).map((link) => ({
      ...factsOf(link),
      cluster: link.info.gateway,
      isOutbound: false,
      isConfigured: false,
      accounts: () => link.accounts,
    }));
    return [...outbound, ...inbound];
  }

  totals(kind: LinkKind): LinkTotals {
    const roster = this.#server.links.current?.roster;
    const { traffic: past = new Traffic(), slowConsumers = 0, staleConnections = 0 } =
      roster?.past[KINDS[kind]] ?? {};
    const traffic = new Traffic().add(past);
    for (const link of roster?.open() ?? []) if (link.kind === KINDS[kind]) traffic.add(link.traffic);
    return { traffic, slowConsumers, staleConnections };
  }

  settings(): Record<string, unknown> {
    return reportedLinkSettings(this.#options(), this.#server.links);
  }
}

function factsOf(link: Link): LinkFacts {
  const { id, remote, tls, startMillis, lastActivityMillis, rttMillis, pendingBytes, traffic, info } = link;
  return {
    ...{ id, remote, tls, startMillis, lastActivityMillis, rttMillis, pendingBytes, traffic },
    remoteId: info.server_id,
    remoteName: info.server_name,
    compression: link.compression.name,
    subscriptionCount: link.interest.count,
    interests: () =>
      link.interest.all().map(({ lane, pattern, queue }) => ({ account: lane.account.name, pattern, queue })),
  };
}
