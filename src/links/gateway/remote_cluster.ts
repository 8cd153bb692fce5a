import { joinHostPort } from "../../base/addresses.ts";
import { type LinkUrl, parseLinkUrl } from "../../base/link_url.ts";
import { quote } from "../../base/text.ts";
import type { Approach } from "../../transport/approach.ts";
import { Dialer, type Errand } from "../dialer.ts";
import { approachPeer, REDIAL_MILLIS, retryMillis } from "../peering.ts";
import { routingHash } from "./hashes.ts";
import { OutboundGateway } from "./outbound_gateway.ts";
import type { SuperCluster } from "./super_cluster.ts";

const MAX_DISCOVERED = 1024;

const addressOf = ({ host, port }: LinkUrl) => joinHostPort(host, port);

/** Another cluster. This server keeps one connection to it, at any of its members. */
export class RemoteCluster implements Errand {
  readonly name: string;
  readonly purpose: string;
  readonly hash: string;
  readonly dialer: Dialer;
  link: OutboundGateway | undefined = undefined;
  readonly #home: SuperCluster;
  #discovered = new Map<string, LinkUrl>();
  /** It starts at random, so that the members of this cluster spread over those of the other. */
  #calls: number;

  constructor(name: string, home: SuperCluster) {
    this.name = name;
    this.purpose = `to gateway ${quote(name)}`;
    this.hash = routingHash(name);
    this.#home = home;
    this.dialer = new Dialer(this, home.context);
    this.#calls = home.context.random.below(MAX_DISCOVERED);
  }

  get isConfigured(): boolean {
    return this.#home.settings.remotes.has(this.name);
  }

  /** Each as `host:port`. */
  get addresses(): string[] {
    return this.#urls().map(addressOf);
  }

  /** A member of the cluster knows better than gossip does, so what it says `replaces` the rest. */
  learn(addresses: readonly string[], { replaces }: { readonly replaces: boolean }): void {
    if (replaces && addresses.length > 0) this.#discovered = new Map();
    for (const address of addresses) {
      const url = parseLinkUrl(address, () => 0);
      if (url !== undefined && this.#discovered.size < MAX_DISCOVERED) {
        this.#discovered.set(addressOf(url), url);
      }
    }
  }

  nextUrl(): LinkUrl | undefined {
    const urls = this.#urls();
    return this.link?.isClosed === false ? undefined : urls.at(this.#calls++ % urls.length);
  }

  async call(url: LinkUrl, approach: Approach): Promise<OutboundGateway> {
    const { settings, context } = this.#home;
    const configured = settings.remotes.get(this.name);
    await approachPeer(
      approach,
      url,
      context,
      configured?.tls ?? settings.tls?.dialling,
      configured?.urls ?? [],
    );
    const link = this.link = new OutboundGateway(approach.finish(), this.#home, this, url);
    link.begin();
    return link;
  }

  /** Each round tries every URL. */
  pauseMillis(failures: number): number | undefined {
    const { settings } = this.#home;
    const rounds = failures / this.#urls().length;
    if (!Number.isInteger(rounds)) return 0;
    if (this.isConfigured || rounds <= settings.retries || this.#home.hasInbound(this.name)) {
      return retryMillis(rounds, settings);
    }
    this.#home.forget(this);
    return undefined;
  }

  onLost(link: OutboundGateway): void {
    if (link.isEstablished) this.dialer.wake(REDIAL_MILLIS);
  }

  #urls(): LinkUrl[] {
    const configured = this.#home.settings.remotes.get(this.name)?.urls ?? [];
    const known = new Set(configured.map(addressOf));
    return [...configured, ...this.#discovered.values().filter((url) => !known.has(addressOf(url)))];
  }
}
