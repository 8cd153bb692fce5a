import { isWebSocketUrl, type LinkUrl, parseLinkUrl } from "../../base/link_url.ts";
import { quote } from "../../base/text.ts";
import { type LinkInfo, parseLinkInfo } from "../../protocol/link_greetings.ts";
import type { Approach } from "../../transport/approach.ts";
import { certifiedName, Dialer, type Errand } from "../dialer.ts";
import { DialledLeaf } from "./dialled_leaf.ts";
import type { LeafContext, RemoteSettings } from "./settings.ts";

const MAX_INFO_BYTES = 64 * 1024;
const MAX_DISCOVERED = 1024;

/** One entry of `remotes`. It keeps one link up, to any of the hub's servers. */
export class Remote implements Errand {
  readonly purpose = "as leafnode to remote server";
  readonly context: LeafContext;
  settings: RemoteSettings;
  readonly #dialer: Dialer;
  readonly #configured: LinkUrl[];
  #discovered: readonly LinkUrl[] = [];
  #calls = 0;
  #downSinceMillis: number;
  #link: DialledLeaf | undefined;
  /** A hub that has asked for TLS once is never spoken to without it. */
  #hasUsedTls = false;

  constructor(settings: RemoteSettings, context: LeafContext) {
    this.settings = settings;
    this.context = context;
    this.#dialer = new Dialer(this, context);
    this.#downSinceMillis = context.clock.monotonicMillis();
    this.#configured = [];
    for (const [count, url] of settings.urls.entries()) {
      this.#configured.splice(settings.shuffles ? context.random.below(count + 1) : count, 0, url);
    }
  }

  get usesWebSocket(): boolean {
    return isWebSocketUrl(this.settings.urls[0]);
  }

  /** Its account, if the link has been down for longer than that account's streams should be led from here. */
  get cutOffAccount(): string | undefined {
    if (this.#link?.isUp) return undefined;
    const downMillis = this.context.clock.monotonicMillis() - this.#downSinceMillis;
    return downMillis >= this.settings.cutOffMillis ? this.settings.account : undefined;
  }

  start(): void {
    this.context.peers.uplinks.add(this);
    if (this.#calls === 0) this.#dialer.wake();
  }

  stop(): void {
    this.context.peers.uplinks.delete(this);
    this.#dialer.stop();
    this.#link?.close("Client Closed");
  }

  nextUrl(): LinkUrl | undefined {
    if (this.#link?.isClosed === false) return undefined;
    const urls = [...this.#configured, ...this.#discovered];
    return urls[this.#calls++ % urls.length];
  }

  async call(url: LinkUrl, approach: Approach): Promise<DialledLeaf> {
    const account = await this.context.loadAccount(this.settings.account);
    if (account === undefined) throw new Error(`there is no account ${quote(this.settings.account)} here`);
    const info = await this.#reach(url, approach);
    const login = url.user === undefined
      ? this.#configured.find(({ user }) => user !== undefined) ?? url
      : url;
    const link = this.#link = new DialledLeaf(approach.finish(), this, account, login);
    link.begin();
    link.takeFirstInfo(info);
    return link;
  }

  pauseMillis(): number {
    return this.#link?.pauseMillis ?? this.settings.reconnectMillis;
  }

  /** The hub tells of its cluster's other members. */
  discover({ leafnode_urls, ws_connect_urls }: LinkInfo): void {
    const { discovers, urls } = this.settings;
    const addresses = this.usesWebSocket ? ws_connect_urls : leafnode_urls;
    if (!discovers || addresses.length === 0) return;
    this.#discovered = addresses.slice(0, MAX_DISCOVERED)
      .flatMap((address) => parseLinkUrl(`${urls[0].scheme}://${address}${urls[0].path}`, () => 0) ?? [])
      .filter(({ host, port }) => !urls.some((url) => url.host === host && url.port === port));
  }

  onLost(link: DialledLeaf): void {
    if (!link.isEstablished) return;
    this.#downSinceMillis = this.context.clock.monotonicMillis();
    this.#dialer.wake(this.pauseMillis());
  }

  /** Returns the hub's first INFO, which comes before TLS unless it is a WebSocket or is told otherwise. */
  async #reach(url: LinkUrl, approach: Approach): Promise<LinkInfo> {
    const { settings, context, usesWebSocket } = this;
    const wantsTls = settings.tls !== undefined || this.#hasUsedTls || url.scheme === "wss" ||
      url.scheme === "tls";
    const secure = () =>
      approach.secure(settings.tls?.dialling ?? settings.publicTls(), certifiedName(url, settings.urls));
    this.#link = undefined;
    if (context.network.dialWebSocket !== undefined) {
      await approach.dialByPlatform(context.network, url, settings.dialMillis + settings.firstInfoMillis);
      return await this.#readFirstInfo(approach);
    }
    await approach.dial(context.network, url, settings.dialMillis, settings.proxy);
    if (usesWebSocket ? wantsTls : settings.tlsComesFirst) await secure();
    if (usesWebSocket) {
      await approach.upgrade(url, {
        ...settings.webSocket,
        maxInflatedBytes: settings.maxPendingBytes,
        random: context.secureRandom,
        timeoutMillis: settings.firstInfoMillis,
      });
    }
    const info = await this.#readFirstInfo(approach);
    if (!usesWebSocket && approach.tls === undefined && (wantsTls || info.tls_required)) await secure();
    this.#hasUsedTls ||= approach.tls !== undefined;
    return info;
  }

  async #readFirstInfo(approach: Approach): Promise<LinkInfo> {
    const line = await approach.peekLine(MAX_INFO_BYTES, this.settings.firstInfoMillis);
    approach.skipLine();
    const info = /^INFO\s/i.test(line) ? parseLinkInfo(line.slice("INFO ".length)) : undefined;
    if (!info?.client_id || info.leafnode_urls.length === 0) {
      throw new Error("attempted to connect to wrong port");
    }
    return info;
  }
}
