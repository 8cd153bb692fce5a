import type { AuthorityParts } from "../../auth/authority.ts";
import type { HostPort } from "../../base/addresses.ts";
import { API_LEVEL } from "../../base/version.ts";
import type { Options } from "../../config/options.ts";
import type { Account } from "../../core/account.ts";
import type { ClientContext } from "../../core/client_context.ts";
import { ACCOUNT_IS_FULL, type ConnectionType } from "../../core/gatekeeper.ts";
import { AddressBook } from "../../links/address_book.ts";
import { Forwarder } from "../../links/flow/forwarder.ts";
import { Frontiers } from "../../links/flow/frontiers.ts";
import type { LeafContext } from "../../links/leaf/settings.ts";
import { LinkRoster } from "../../links/link_roster.ts";
import { Links } from "../../links/links.ts";
import type { Peers } from "../../links/peers.ts";
import type { Address } from "../../runtime/network.ts";
import type { Accounts, AccountWatcher } from "../accounts.ts";
import type { Identity } from "../identity.ts";
import type { ClientListener } from "../ports/client_listener.ts";
import type { TlsKeeper } from "../tls/keeper.ts";
import { LinkPorts, reachableUrls } from "./ports.ts";
import { hasLinks, jetStreamBarriers, linkSettings } from "./settings.ts";

/** Servers at this level take INFO at any time, and trace messages. */
const LINK_PROTOCOL = 3;

export interface LinkKeeperParts {
  readonly authorityParts: AuthorityParts;
  readonly clients: ClientContext;
  readonly listener: ClientListener;
  readonly tlsKeeper: TlsKeeper;
  readonly identity: Identity;
  readonly peers: Peers;
  readonly accounts: Accounts;
  /** The options in force. */
  options(): Options;
  systemAccount(): string | undefined;
  loadAccount(name: string): Promise<void>;
  hasJetStream(account: Account): boolean;
}

/** Starts, changes and stops a server's links as its options say. */
export class LinkKeeper implements AccountWatcher {
  /** Undefined until the options first call for a link, so that a lone server pays nothing. */
  current: Links | undefined = undefined;
  readonly ports: LinkPorts;
  readonly #parts: LinkKeeperParts;
  readonly #addresses = new AddressBook();
  #frontiers: Frontiers | undefined;
  #isOpen = false;
  #isLameDuck = false;

  constructor(parts: LinkKeeperParts) {
    const { runtime, log } = parts.authorityParts;
    this.#parts = parts;
    this.ports = new LinkPorts(runtime, log);
  }

  /** Does all that can fail, and returns the step that puts the options in force. */
  prepare(options: Options, systemAccount: string | undefined): () => void {
    if (!hasLinks(options) && this.current === undefined) return () => {};
    const { authorityParts: parts, clients, tlsKeeper } = this.#parts;
    const clientGate = () => clients.gatekeeper;
    const settings = linkSettings({ options, parts, tlsKeeper, systemAccount, clientGate });
    return () => {
      if (this.current === undefined) this.current = new Links(settings, this.#createContext());
      else this.current.configure(settings);
      if (this.#isOpen) this.#start();
    };
  }

  /** The clients' ports must be open, since other servers are told of them. */
  async open(): Promise<void> {
    const { listener, clients: { log, roster } } = this.#parts;
    const links = this.current;
    this.#isOpen = true;
    if (links === undefined) return;
    if (links.mesh !== undefined) log.info(`Cluster name is ${links.mesh.name.value}`);
    if (links.mesh?.name.isMadeUp) log.warn("Cluster name was dynamically generated, consider setting one");
    await this.ports.open(this.#parts.options(), links);
    if (links.leafPort !== undefined && listener.webSocket !== undefined) {
      listener.webSocket.takers.leaf = (stream, upgrade) => links.leafPort!.acceptWebSocket(stream, upgrade);
    }
    this.#start();
    this.#addresses.watch(
      ["client", "webSocket"],
      () => roster.open.forEach((client) => client.refreshInfo()),
    );
  }

  /** Where else in the cluster a client of that type can connect, if it is to be told. */
  connectUrls(type: ConnectionType): readonly string[] | undefined {
    const { own, all } = this.#addresses;
    const kind = type === "WEBSOCKET" ? "webSocket" : "client";
    const urls = this.#isLameDuck ? all[kind].filter((url) => !own[kind].includes(url)) : all[kind];
    return this.current?.mesh?.settings.sharesClientUrls && urls.length > 0 ? urls : undefined;
  }

  enterLameDuck(): void {
    this.#isLameDuck = true;
    this.current?.mesh?.enterLameDuck();
  }

  async close(patienceMillis: number): Promise<void> {
    await Promise.all([this.ports.close(), this.current?.stop(patienceMillis)]);
  }

  onCreated(account: Account): void {
    this.#frontiers?.adopt(account);
  }

  onConfigured(account: Account): void {
    for (const [index, leaf] of this.current?.leaves(account).entries() ?? []) {
      if (index < account.limits.maxLeafNodes) leaf.followAccount();
      else leaf.dismiss(ACCOUNT_IS_FULL.text, ACCOUNT_IS_FULL.reason);
    }
  }

  onRemoved(account: Account): void {
    for (const leaf of this.current?.leaves(account) ?? []) {
      leaf.dismiss("Authorization Violation", "Authentication Failure");
    }
  }

  review(account: Account | undefined): void {
    for (const link of (account ? this.current?.leaves(account) : this.current?.roster.open()) ?? []) {
      link.review();
    }
  }

  #start(): void {
    const { listener, authorityParts: { runtime } } = this.#parts;
    const { client_advertise, cluster, leafnodes, gateway, websocket } = this.#parts.options();
    const links = this.current!;
    const urlsOf = (address: Address | undefined, advertised: HostPort | undefined) =>
      address === undefined ? [] : reachableUrls(address, advertised, runtime);
    const leaf = urlsOf(this.ports.addressOf("leafnodes"), leafnodes?.advertise).slice(0, 1);
    if (links.leafPort !== undefined) links.leafPort.ownUrl = leaf[0];
    this.#addresses.setOwn({
      client: urlsOf(listener.address, client_advertise),
      webSocket: urlsOf(listener.webSocket?.address, websocket?.advertise),
      leaf: leafnodes?.no_advertise ? [] : leaf,
      gateway: urlsOf(this.ports.addressOf("gateway"), gateway?.advertise).slice(0, 1),
    });
    const route = this.ports.addressOf("cluster");
    const advertised = cluster?.advertise;
    links.start(
      route &&
        {
          host: advertised?.host ?? route.host,
          port: advertised?.port ?? route.port,
          isAdvertised: !!advertised,
        },
    );
  }

  #createContext(): LeafContext {
    const { clients, identity, peers, accounts, options, authorityParts: { runtime }, ...parts } =
      this.#parts;
    const { clock, random, turn, settings, roster } = clients;
    const forwarder = new Forwarder(clock, random, turn);
    const frontiers = this.#frontiers = new Frontiers(accounts, forwarder, clock);
    for (const account of accounts.byName.values()) frontiers.adopt(account);
    const isSystemAccount = ({ name }: Account) => name === parts.systemAccount();
    return {
      clock,
      random,
      turn,
      settings,
      log: clients.log,
      blocks: clients.blocks,
      secureRandom: clients.secureRandom,
      tracer: clients.tracer,
      frontiers,
      forwarder,
      peers,
      isSystemAccount,
      network: runtime.network,
      addresses: this.#addresses,
      roster: new LinkRoster(clock, clients.log),
      introduction: () => ({
        ...identity,
        proto: LINK_PROTOCOL,
        headers: settings.supportsHeaders,
        max_payload: settings.maxPayloadBytes,
        jetstream: options().jetstream && true,
        domain: options().js_domain,
        api_lvl: API_LEVEL,
      }),
      onAccountNamed: (name, peer) => {
        // A peer without JetStream sends its clients' requests here, where only a loaded account can answer.
        const isNeeded = options().jetstream !== undefined && !peer.jetstream &&
          accounts.get(name) === undefined;
        if (isNeeded) queueMicrotask(() => void parts.loadAccount(name));
      },
      nextConnectionId: () => roster.nextId(),
      failuresPerReport: (hasConnected) =>
        hasConnected ? options().reconnect_error_reports : options().connect_error_reports,
      leafClusterName: () =>
        peers.clusterName ?? options().cluster_name ??
          (options().leafnodes?.remotes.length ? identity.server_name : ""),
      barriers: (account, peer) => jetStreamBarriers(options(), account.name, isSystemAccount(account), peer),
      loadAccount: (name) => parts.loadAccount(name).then(() => accounts.get(name)),
      hasJetStream: parts.hasJetStream,
      clientRoster: roster,
    };
  }
}
