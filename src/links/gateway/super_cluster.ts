import { splitHostPort } from "../../base/addresses.ts";
import { Span } from "../../base/span.ts";
import { quote } from "../../base/text.ts";
import type { Account } from "../../core/account.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { ByteStream } from "../../runtime/network.ts";
import type { LinkContext } from "../context.ts";
import type { ReplyRoads } from "../flow/forwarder.ts";
import { LinkSubscription } from "../flow/remote_interest.ts";
import { CLUSTER_HASH_OFFSET, ROUTED_PREFIX, SERVER_HASH_OFFSET } from "../flow/replies.ts";
import { keyOf, Tally } from "../flow/tally.ts";
import type { Link } from "../link.ts";
import { acceptPeer, demandsOf, repeatGossip } from "../peering.ts";
import { peerOf } from "../peers.ts";
import type { GatewayNews, Mesh } from "../route/mesh.ts";
import type { Neighbour } from "../route/neighbour.ts";
import { hasHashAt, routingHash } from "./hashes.ts";
import { InboundGateway } from "./inbound_gateway.ts";
import type { OutboundGateway } from "./outbound_gateway.ts";
import { RemoteCluster } from "./remote_cluster.ts";
import { type GatewaySettings, GOSSIP } from "./settings.ts";

const MAX_CLUSTERS = 4096;

/** Other clusters hear of everyone in this one, and of the leaf nodes that it is the hub of. */
function keyFor(subscription: Subscription): string | undefined {
  const isTold = subscription instanceof LinkSubscription
    ? subscription.owner.kind !== "gateway" && !subscription.owner.isSpoke
    : subscription.reach === "everywhere";
  return isTold ? keyOf(subscription.pattern, subscription.queue) : undefined;
}

/** This server's gateways: one connection out to each other cluster, and any number in. */
export class SuperCluster implements ReplyRoads, GatewayNews {
  readonly context: LinkContext;
  readonly clusters: Map<string, RemoteCluster> = new Map();
  readonly inbound: Set<InboundGateway> = new Set();
  readonly replyPrefix: Span;
  settings: GatewaySettings;
  readonly #mesh: Mesh | undefined;
  readonly #hash: string;
  readonly #tallies: Tally[] = [];
  readonly #neighbourHashes = new WeakMap<Neighbour, string>();
  #isStopped = false;
  #gossipTimer: Timer | undefined;

  constructor(settings: GatewaySettings, context: LinkContext, mesh: Mesh | undefined) {
    this.settings = settings;
    this.context = context;
    this.#mesh = mesh;
    this.#hash = routingHash(settings.name);
    this.replyPrefix = Span.of(
      `${ROUTED_PREFIX}${this.#hash}.${routingHash(context.introduction().server_id)}.`,
    );
    context.peers.clusterName = settings.name;
    context.forwarder.roads = this;
    if (mesh !== undefined) mesh.gatewayNews = this;
    const announce = (interest: Interest) => this.inbound.forEach((link) => link.advertise(interest));
    context.frontiers.watch((frontier) => {
      const tally = new Tally(frontier.account.name, { keyFor, hearsWeights: false, announce }, context.turn);
      this.#tallies.push(tally);
      frontier.keep(tally);
    });
    context.addresses.watch(
      ["gateway"],
      () => this.inbound.forEach((link) => link.sendInfo(this.introduction())),
    );
  }

  start(): void {
    this.#gossipTimer ??= repeatGossip(this.context.clock, () => this.#gossip());
    for (const name of this.settings.remotes.keys()) {
      if (!this.clusters.has(name)) this.#add(name).dialer.wake();
    }
  }

  accept(stream: ByteStream): void {
    acceptPeer(stream, this.context, this.settings, (each) => new InboundGateway(each, this));
  }

  /** The gateways are closed with the server's other links. */
  stop(): void {
    this.#isStopped = true;
    this.#gossipTimer?.cancel();
    for (const cluster of this.clusters.values()) this.forget(cluster);
  }

  introduction(): object {
    const { own, all } = this.context.addresses;
    return {
      ...this.context.introduction(),
      ...splitHostPort(own.gateway[0]),
      ...demandsOf(this.settings),
      gateway: this.settings.name,
      gateway_url: own.gateway[0],
      gateway_urls: all.gateway,
      // Replies are routed with `_GR_.`, and messages go only where interest has been announced.
      gateway_nrp: true,
      gateway_iom: true,
    };
  }

  /** Closes a link whose peer has the name of a server of this cluster. */
  hasFitName(link: Link, { server_name }: LinkInfo): boolean {
    const neighbours = [...this.#mesh?.neighbours.values() ?? []].map(({ info }) => info);
    if (![this.context.introduction(), ...neighbours].some((each) => each.server_name === server_name)) {
      return true;
    }
    link.refuse(`Remote server has a duplicate name: ${quote(server_name)}`, "Duplicate Server Name");
    return false;
  }

  hear({ gateway: name, gateway_urls }: LinkInfo): void {
    const known = this.clusters.get(name);
    if (known !== undefined) return known.learn(gateway_urls, { replaces: false });
    const isWelcome = !this.settings.rejectsUnknown && this.clusters.size < MAX_CLUSTERS && !this.#isStopped;
    if (!isWelcome || name === this.settings.name || gateway_urls.length === 0) return;
    const cluster = this.#add(name);
    cluster.learn(gateway_urls, { replaces: true });
    cluster.dialer.wake();
  }

  all(): object[] {
    return this.#reached().map((cluster) => this.#gossipAbout(cluster));
  }

  tellCluster(cluster: RemoteCluster): void {
    this.#mesh?.tell(this.#gossipAbout(cluster));
  }

  hasInbound(name: string): boolean {
    return this.inbound.values().some(({ info }) => info.gateway === name);
  }

  forget(cluster: RemoteCluster): void {
    cluster.dialer.stop();
    this.clusters.delete(cluster.name);
  }

  onOutbound({ cluster, info }: OutboundGateway): void {
    this.tellCluster(cluster);
    for (const link of this.inbound) {
      if (link.info.gateway !== cluster.name) link.sendInfo(this.#gossipAbout(cluster));
    }
    this.context.peers.add(peerOf(info, "gateway", cluster.name));
  }

  onInbound(link: InboundGateway): void {
    const { info } = link;
    this.inbound.add(link);
    link.pace(this.#tellAllInterest(link));
    this.#tellOfOthers(link);
    const known = this.clusters.get(info.gateway);
    this.hear(info);
    // It is back, so there is no need to wait out a pause.
    known?.dialer.wake();
    this.context.peers.add(peerOf(info, "gateway", info.gateway));
  }

  onLost(link: Link): void {
    this.inbound.delete(link as InboundGateway);
    const { server_id } = link.info;
    const others = [
      ...this.inbound,
      ...this.clusters.values().flatMap(({ link }) => link?.isClosed === false ? [link] : []),
    ];
    if (link.isEstablished && !others.some(({ info }) => info.server_id === server_id)) {
      this.context.peers.remove(server_id);
    }
  }

  isForThisCluster(routed: Span): boolean {
    return hasHashAt(routed, CLUSTER_HASH_OFFSET, this.#hash);
  }

  gatewayFor(routed: Span): Link | undefined {
    for (const { hash, link } of this.clusters.values()) {
      if (hasHashAt(routed, CLUSTER_HASH_OFFSET, hash)) return link?.isGreeted ? link : undefined;
    }
    return undefined;
  }

  routeFor(routed: Span, { name }: Account): Link | undefined {
    for (const neighbour of this.#mesh?.neighbours.values() ?? []) {
      const hash = this.#neighbourHashes.get(neighbour) ?? routingHash(neighbour.id);
      this.#neighbourHashes.set(neighbour, hash);
      if (hasHashAt(routed, SERVER_HASH_OFFSET, hash)) return this.#mesh!.routeFor(neighbour, name);
    }
    return undefined;
  }

  #add(name: string): RemoteCluster {
    const cluster = new RemoteCluster(name, this);
    this.clusters.set(name, cluster);
    return cluster;
  }

  #gossip(): void {
    for (const link of this.inbound) this.#tellOfOthers(link);
    for (const cluster of this.#reached()) this.tellCluster(cluster);
  }

  *#tellAllInterest(link: InboundGateway): Generator<void> {
    for (const tally of this.#tallies) for (const interest of tally.all()) yield link.advertise(interest);
  }

  /** Only clusters that answer are passed on, or one that is gone for good would never be forgotten. */
  #tellOfOthers(link: InboundGateway): void {
    for (const cluster of this.#reached()) {
      if (cluster.name !== link.info.gateway) link.sendInfo(this.#gossipAbout(cluster));
    }
  }

  #reached(): RemoteCluster[] {
    return [...this.clusters.values()].filter(({ link }) => link?.isUp);
  }

  #gossipAbout({ name, addresses }: RemoteCluster): object {
    const server_id = `GW${this.context.introduction().server_id}`;
    return { server_id, gateway: name, gateway_urls: addresses, gateway_cmd: GOSSIP };
  }
}
