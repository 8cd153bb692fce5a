import { allSettled, routesFormed } from "./cluster.ts";
import { loopbackUrl, type Member } from "./member.ts";
import {
  gatewayConfig,
  gatewaysFormed,
  leafConfig,
  leavesFormed,
  type Network,
  remote,
  routeConfig,
} from "./network.ts";
import type { Relay } from "./relay.ts";
import type { Target } from "./target.ts";

export const LINK_KINDS = ["route", "leaf", "gateway"] as const;
export type LinkKind = typeof LINK_KINDS[number];

const user = (name: string) => `users: [{ user: ${name}, password: ${name} }]`;

/** Accounts A and B, each with a user of its name. */
export const PLAIN_ACCOUNTS = `accounts { A { ${user("A")} }, B { ${user("B")} } }\n`;

/** B also hears A's `news.>` under `from.`, and calls A's `help` as `ask`. */
export const SHARING_ACCOUNTS = `accounts {
  A { ${user("A")}, exports: [{ stream: "news.>" }, { service: help }] }
  B { ${user("B")}, imports: [
    { stream: { account: A, subject: "news.>" }, prefix: from }
    { service: { account: A, subject: help }, to: ask }
  ] }
}\n`;

/** One value for both ends, or the acceptor's and then the dialler's. */
type PerEnd<Value> = Value | readonly [Value, Value];

export interface PairSetup {
  readonly target?: PerEnd<Target | undefined>;
  /** For the link's block. For a leaf that dials, they go in each remote. */
  readonly link?: PerEnd<string>;
  /** Top-level settings. */
  readonly config?: PerEnd<string>;
  /** `user:password` for the dialler's URL, on a route or gateway. */
  readonly login?: string;
  /** The dialler goes through `pair.relay`. */
  readonly isRelayed?: boolean;
  readonly routesPerPeer?: number;
}

/** Two servers with the sharing accounts, and one kind of link. A leaf has a link for each account. */
export class LinkPair {
  readonly kind: LinkKind;
  readonly net: Network;
  readonly acceptor: Member;
  readonly dialler: Member;
  relay!: Relay;
  readonly #setup: PairSetup;

  /** It waits for no link, so that a test can expect none. */
  static async launch(net: Network, kind: LinkKind, setup: PairSetup = {}): Promise<LinkPair> {
    const pair = new LinkPair(net, kind, setup, await net.reserve("acceptor", "dialler"));
    if (setup.isRelayed) pair.relay = await net.relayTo(pair.port);
    // In this order, the first attempt succeeds.
    for (const [at, end] of pair.ends.entries()) {
      await end.start({ config: pair.configOf(end), target: pick(setup.target, at) });
    }
    return pair;
  }

  static async start(net: Network, kind: LinkKind, setup: PairSetup = {}): Promise<LinkPair> {
    const pair = await LinkPair.launch(net, kind, setup);
    await pair.formed();
    return pair;
  }

  constructor(net: Network, kind: LinkKind, setup: PairSetup, ends: Member[]) {
    this.net = net;
    this.kind = kind;
    this.#setup = setup;
    [this.acceptor, this.dialler] = ends;
  }

  get ends(): Member[] {
    return [this.acceptor, this.dialler];
  }

  /** The acceptor's port for this kind of link. */
  get port(): number {
    return this.acceptor[`${this.kind}Port`];
  }

  configOf(end: Member, changes: PairSetup = {}): string {
    const setup = { ...this.#setup, ...changes };
    const dials = end === this.dialler;
    const link = pick(setup.link, Number(dials)) ?? "";
    const url = (login = setup.login) => loopbackUrl(this.relay?.port ?? this.port, login);
    const remotes = ["A", "B"].map((name) => remote(url(`${name}:${name}`), `account: ${name}\n${link}`));
    const block = {
      route: routeConfig(end, dials ? [url()] : [], `name: C\n${link}`),
      leaf: dials ? leafConfig(end, remotes) : leafConfig(end, [], link),
      gateway: gatewayConfig(end, end.name, dials ? { acceptor: [url()] } : {}, link),
    }[this.kind];
    // A leaf that imported as its hub does would make a second copy of each message.
    const accounts = this.kind === "leaf" && dials ? PLAIN_ACCOUNTS : SHARING_ACCOUNTS;
    return block + accounts + (pick(setup.config, Number(dials)) ?? "");
  }

  async formed(): Promise<void> {
    if (this.kind === "route") await routesFormed(this.ends, this.#setup.routesPerPeer);
    else if (this.kind === "gateway") await gatewaysFormed(this.ends);
    else await allSettled(this.ends.map((end) => leavesFormed(end, 2)));
  }

  /** What one end reports of each of its connections. For gateways, those that it dialled. */
  async links(end: Member) {
    const report = await end.report(`/${this.kind}z`);
    if (this.kind !== "gateway") return report.routes ?? report.leafs ?? [];
    return Object.values(report.outbound_gateways ?? {}).map(({ connection }) => connection);
  }

  /** They tell a connection from one that has replaced it. */
  async linkIds(end: Member): Promise<number[]> {
    return (await this.links(end)).map((link) => link.rid ?? link.cid ?? link.id).sort();
  }

  /** A client of the account on the acceptor, and one on the dialler. */
  clients(account = "A") {
    return this.net.clientsOf(this.ends, account);
  }
}

function pick<Value>(value: PerEnd<Value>, at: number): Value {
  return Array.isArray(value) ? value[at] : value as Value;
}
