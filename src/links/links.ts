import type { Account } from "../core/account.ts";
import { frontierOf } from "./flow/frontiers.ts";
import type { GatewaySettings } from "./gateway/settings.ts";
import { SuperCluster } from "./gateway/super_cluster.ts";
import { DialledLeaf } from "./leaf/dialled_leaf.ts";
import { Leaf } from "./leaf/leaf.ts";
import { LeafPort } from "./leaf/leaf_port.ts";
import { Remote } from "./leaf/remote.ts";
import type { LeafContext, LeafPortSettings, RemoteSettings } from "./leaf/settings.ts";
import type { LinkRoster } from "./link_roster.ts";
import { Mesh } from "./route/mesh.ts";
import type { RoutePort, RouteSettings } from "./route/settings.ts";

/** Only `remotes` can come and go by a reload. */
export interface LinkSettings {
  readonly cluster: RouteSettings | undefined;
  readonly gateway: GatewaySettings | undefined;
  readonly leafPort: LeafPortSettings | undefined;
  readonly remotes: readonly RemoteSettings[];
}

/** All of a server's links to others. */
export class Links {
  readonly mesh: Mesh | undefined;
  readonly superCluster: SuperCluster | undefined;
  readonly leafPort: LeafPort | undefined;
  readonly #context: LeafContext;
  #remotes: Remote[] = [];

  constructor(settings: LinkSettings, context: LeafContext) {
    const { cluster, gateway, leafPort } = settings;
    this.#context = context;
    this.mesh = cluster && new Mesh(cluster, context, () => this.#onRenamed());
    this.superCluster = gateway && new SuperCluster(gateway, context, this.mesh);
    this.leafPort = leafPort && new LeafPort(leafPort, context);
    this.#takeRemotes(settings.remotes);
  }

  get roster(): LinkRoster {
    return this.#context.roster;
  }

  /** The established leaf links, oldest first: all of them, or one account's. */
  leaves(account?: Account): Leaf[] {
    const links = account === undefined ? this.roster.open() : [...frontierOf(account).leaves];
    return links.filter((link): link is Leaf => link instanceof Leaf && link.isUp);
  }

  /** Dials whatever is not yet being dialled. */
  start(routePort: RoutePort | undefined): void {
    if (routePort !== undefined) this.mesh?.start(routePort);
    this.superCluster?.start();
    for (const remote of this.#remotes) remote.start();
  }

  /** Follow it with `start`. */
  configure({ cluster, gateway, leafPort, remotes }: LinkSettings): void {
    if (cluster !== undefined) this.mesh?.configure(cluster);
    if (this.superCluster && gateway) this.superCluster.settings = gateway;
    if (this.leafPort && leafPort) this.leafPort.settings = leafPort;
    this.#takeRemotes(remotes);
  }

  /** Waits for queued output for at most that long. */
  async stop(patienceMillis: number): Promise<void> {
    this.mesh?.stop();
    this.superCluster?.stop();
    const closed = this.roster.closeAll(patienceMillis);
    this.#takeRemotes([]);
    await closed;
    this.#context.forwarder.close();
  }

  #takeRemotes(wanted: readonly RemoteSettings[]): void {
    const old = new Map(this.#remotes.map((remote) => [remote.settings.identity, remote]));
    this.#remotes = wanted.map((settings) => {
      const remote = old.get(settings.identity) ?? new Remote(settings, this.#context);
      old.delete(settings.identity);
      remote.settings = settings;
      return remote;
    });
    for (const remote of old.values()) remote.stop();
  }

  /** A hub knows a leaf's cluster only from the handshake. */
  #onRenamed(): void {
    for (const link of this.roster.open()) {
      if (link instanceof DialledLeaf) link.close("Cluster Name Conflict");
    }
  }
}
