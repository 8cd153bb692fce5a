import { isDeepStrictEqual } from "node:util";
import { uniqueId } from "../../base/unique_id.ts";
import type { CloseReason } from "../../core/close_reason.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { ByteStream } from "../../runtime/network.ts";
import type { LinkContext } from "../context.ts";
import { acceptPeer, demandsOf, repeatGossip } from "../peering.ts";
import { peerOf } from "../peers.ts";
import { Sieve } from "../sieve.ts";
import { ClusterName } from "./cluster_name.ts";
import { Contacts } from "./contacts.ts";
import { addressesOf, gossipAbout, routeUrlText, urlInGossip } from "./gossip.ts";
import { hashOfAccount, Neighbour } from "./neighbour.ts";
import { Route } from "./route.ts";
import { RouteInterest } from "./route_interest.ts";
import type { RoutePort, RouteSettings } from "./settings.ts";
import { chooseSlot, grantSlot } from "./slots.ts";

/** What the cluster passes on for the gateways. */
export interface GatewayNews {
  hear(info: LinkInfo): void;
  /** What a new neighbour should know. */
  all(): object[];
}

/** This server's routes: a full mesh, with a pool of connections to each other member. */
export class Mesh {
  readonly context: LinkContext;
  readonly name: ClusterName;
  readonly neighbours: Map<string, Neighbour> = new Map();
  readonly contacts: Contacts = new Contacts(this);
  settings: RouteSettings;
  /** What this server may ask for, and what others may ask of it. */
  imports: Sieve = Sieve.OPEN;
  exports: Sieve = Sieve.OPEN;
  gatewayNews: GatewayNews | undefined = undefined;
  readonly #interest: RouteInterest;
  #port: RoutePort | undefined;
  #isLameDuck = false;
  #isStopped = false;
  #gossipTimer: Timer | undefined;

  constructor(settings: RouteSettings, context: LinkContext, onRenamed: () => void) {
    this.settings = settings;
    this.context = context;
    this.#interest = new RouteInterest(context, this.neighbours);
    this.name = new ClusterName(settings.name, context, (sourceId) => {
      this.#closeRoutes("Cluster Name Conflict", ({ info }) => info.server_id !== sourceId);
      onRenamed();
    });
    this.#takePermissions();
  }

  /** Starts dialling. After a reload, it also tells the neighbours how this server now stands. */
  start(port: RoutePort): void {
    this.#port = port;
    this.#gossipTimer ??= repeatGossip(this.context.clock, () => this.#gossip());
    const gone = this.contacts.configure(this.settings.urls);
    this.#closeRoutes("Route Removed", ({ contact }) => contact !== undefined && gone.includes(contact));
    for (const route of this.routes()) route.sendInfo(this.introduction());
    for (const neighbour of this.neighbours.values()) this.#noteAddresses(neighbour);
  }

  accept(stream: ByteStream): void {
    acceptPeer(stream, this.context, this.settings, (each) => new Route(each, this));
  }

  /** Follow it with `start`. */
  configure(settings: RouteSettings): void {
    const old = this.settings;
    const oldImports = this.imports;
    this.settings = settings;
    this.name.configure(settings.name);
    this.#takePermissions();
    if (
      old.poolSize !== settings.poolSize || !isDeepStrictEqual(old.pinnedAccounts, settings.pinnedAccounts)
    ) {
      // The reference refuses a route for an account that it has not pinned, unless it was asked to.
      for (
        const route_account of settings.pinnedAccounts.filter((name) => !old.pinnedAccounts.includes(name))
      ) {
        const route_acc_add_reqid = uniqueId(this.context.secureRandom);
        this.tell({ route_account, route_acc_add_reqid, route_pool_size: old.poolSize });
      }
      this.#closeRoutes("Route Removed", () => true);
    } else if (!isDeepStrictEqual(old.permissions, settings.permissions)) {
      for (const route of this.routes()) this.#applyPermissions(route, oldImports);
    }
  }

  enterLameDuck(): void {
    this.#isLameDuck = true;
    this.tell(this.introduction());
  }

  /** The routes are closed with the server's other links. */
  stop(): void {
    this.#isStopped = true;
    this.#gossipTimer?.cancel();
    this.contacts.clear();
  }

  routes(): Route[] {
    return [...this.neighbours.values()].flatMap(({ routes }) => [...routes.values()]).filter((each) =>
      !each.isClosed
    );
  }

  /** The route by which the account's messages can go to that neighbour. */
  routeFor(neighbour: Neighbour, account: string): Route | undefined {
    return neighbour.routes.get(neighbour.slotFor(account, hashOfAccount(account)));
  }

  /** Sends INFO once to each neighbour. */
  tell(info: object, except?: Neighbour): void {
    for (const neighbour of this.neighbours.values()) {
      if (neighbour !== except) neighbour.anyRoute()?.sendInfo(info);
    }
  }

  introduction(): object {
    const { poolSize, permissions, sharesClientUrls } = this.settings;
    const { host, port, isAdvertised } = this.#port!;
    const { own } = this.context.addresses;
    const listed = (urls: readonly string[]) => urls.length > 0 ? urls : undefined;
    return {
      ...this.context.introduction(),
      host,
      port,
      ip: isAdvertised ? routeUrlText(host, port) : undefined,
      ...demandsOf(this.settings),
      cluster: this.name.value,
      cluster_dynamic: this.name.isMadeUp || undefined,
      connect_urls: sharesClientUrls ? listed(own.client) : undefined,
      ws_connect_urls: sharesClientUrls ? listed(own.webSocket) : undefined,
      leafnode_urls: listed(own.leaf),
      gateway_url: own.gateway.at(0),
      ldm: this.#isLameDuck || undefined,
      ...permissions,
      lnoc: true,
      lnocu: true,
      route_pool_size: poolSize || undefined,
    };
  }

  /** Gives a route whose peer is known its slot, or closes it. */
  seat(route: Route): boolean {
    const { info } = route;
    const neighbour = this.neighbours.get(info.server_id) ?? new Neighbour(info, this);
    const slot = this.#isStopped
      ? undefined
      : route.didDial
      ? chooseSlot(neighbour, this.context.random)
      : grantSlot(route, neighbour, this.context.introduction().server_id);
    if (slot === undefined) {
      route.close("Duplicate Route");
      return false;
    }
    const pooled = typeof slot === "string" && !neighbour.routes.has(slot) && this.routeFor(neighbour, slot);
    if (pooled) this.#interest.withdraw(pooled, slot as string);
    neighbour.routes.get(slot)?.close("Duplicate Route");
    neighbour.routes.set(slot, route);
    this.neighbours.set(neighbour.id, neighbour);
    route.neighbour = neighbour;
    route.slot = slot;
    return true;
  }

  sendAllInterest(route: Route): void {
    this.#interest.tell(route);
  }

  onEstablished(route: Route): void {
    const neighbour = route.neighbour!;
    this.#tellOf(route);
    if (neighbour.isKnown) return;
    neighbour.isKnown = true;
    for (const news of this.gatewayNews?.all() ?? []) route.sendInfo(news);
    this.#noteAddresses(neighbour);
    this.context.peers.add(peerOf(route.info, "route", this.name.value));
  }

  onLost({ neighbour, slot, id }: Route): void {
    if (neighbour?.routes.get(slot)?.id !== id) return;
    neighbour.routes.delete(slot);
    this.contacts.redial(neighbour.id);
    // An account that only the peer had pinned goes back to the pool.
    const pooled = typeof slot === "string" && this.routeFor(neighbour, slot);
    if (pooled) this.#interest.tell(pooled, slot as string);
    if (neighbour.routes.size > 0) return;
    this.neighbours.delete(neighbour.id);
    this.context.addresses.setPeer(neighbour.id, undefined);
    this.context.peers.remove(neighbour.id);
  }

  /** An INFO after the handshake. */
  onNews(route: Route, info: LinkInfo): void {
    const neighbour = route.neighbour!;
    if (info.route_acc_add_reqid !== "") {
      if (info.route_account !== "") this.#prepareToPin(route, info);
    } else if (info.gateway !== "") this.gatewayNews?.hear(info);
    else if (info.server_id !== neighbour.id) this.#onGossip(info);
    else this.#onChanged(route, info);
  }

  /** The neighbour has reloaded, or is in lame duck mode. */
  #onChanged(route: Route, info: LinkInfo): void {
    const { host, port, ip } = info;
    const hasNewExports = !isDeepStrictEqual(route.info.export, info.export);
    route.info = { ...route.info, host, port, ip, import: info.import, export: info.export };
    route.followPermissions();
    route.neighbour!.latestInfo = info;
    this.#noteAddresses(route.neighbour!);
    // It may now take interest that it had ignored.
    if (hasNewExports) this.sendAllInterest(route);
  }

  #noteAddresses({ id, latestInfo, isKnown }: Neighbour): void {
    if (isKnown) this.context.addresses.setPeer(id, addressesOf(latestInfo, this.settings.sharesClientUrls));
  }

  #onGossip(info: LinkInfo): void {
    const url = urlInGossip(info);
    const isNews = !this.neighbours.has(info.server_id) &&
      info.server_id !== this.context.introduction().server_id;
    if (url !== undefined && isNews && !this.#isStopped) this.contacts.discover(info.server_id, url);
  }

  #gossip(): void {
    for (const route of this.routes()) if (route.isEstablished) this.#tellOf(route);
  }

  /** The reference wants gossip once for the pool, and once for each pinned account. */
  #tellOf(route: Route): void {
    if (route.slot === 0 || typeof route.slot === "string") this.tell(gossipAbout(route), route.neighbour);
  }

  /** The reference is about to give the account a route of its own, and will not withdraw its interest from the pool. */
  #prepareToPin(route: Route, { route_account, route_acc_add_reqid }: LinkInfo): void {
    for (const each of route.neighbour!.routes.values()) {
      if (each.namesAccounts) each.interest.clear(({ lane }) => lane.account.name === route_account);
    }
    route.sendInfo({ route_acc_add_reqid });
  }

  #takePermissions(): void {
    this.imports = new Sieve(this.settings.permissions?.import);
    this.exports = new Sieve(this.settings.permissions?.export);
  }

  #applyPermissions(route: Route, oldImports: Sieve): void {
    route.followPermissions();
    route.interest.clear(({ pattern, queue }) => !this.exports.passesAsWhole(pattern, queue));
    this.#interest.resift(route, oldImports, this.imports);
  }

  #closeRoutes(reason: CloseReason, isDue: (route: Route) => boolean): void {
    for (const route of this.routes()) if (isDue(route)) route.close(reason);
  }
}
