import type { LinkUrl } from "../../base/link_url.ts";
import type { Span } from "../../base/span.ts";
import { quote } from "../../base/text.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { ByteStream } from "../../runtime/network.ts";
import { frontierOf } from "../flow/frontiers.ts";
import type { Lane } from "../flow/lane.ts";
import { isRouted } from "../flow/replies.ts";
import { INTEREST_DELAY_MILLIS } from "../flow/reply_memory.ts";
import { Link } from "../link.ts";
import { loginFields } from "../peering.ts";
import type { RemoteCluster } from "./remote_cluster.ts";
import { GOSSIP } from "./settings.ts";
import type { SuperCluster } from "./super_cluster.ts";

/** This server's one connection to another cluster. It hears that cluster's interest, and sends it messages. */
export class OutboundGateway extends Link {
  readonly cluster: RemoteCluster;
  readonly #home: SuperCluster;
  readonly #url: LinkUrl;
  #hasLoggedIn = false;

  constructor(stream: ByteStream, home: SuperCluster, cluster: RemoteCluster, url: LinkUrl) {
    super({ kind: "gateway", stream, didDial: true, context: home.context, owner: home });
    this.#home = home;
    this.cluster = cluster;
    this.#url = url;
  }

  greeting(): object {
    return this.#home.introduction();
  }

  /** The interest in a new inbox travels on another connection, and the request can overtake it. */
  override replyPrefix({ account }: Lane, reply: Span): Span | undefined {
    const isFresh =
      this.context.turn.nowMillis - frontierOf(account).lastSubscribedMillis < INTEREST_DELAY_MILLIS;
    return isFresh && !isRouted(reply) && account.subscriptions.hasInterest(reply)
      ? this.#home.replyPrefix
      : undefined;
  }

  protected onGreeting(info: LinkInfo): void {
    const { name } = this.cluster;
    if (this.#hasLoggedIn && info.gateway_cmd === GOSSIP) return this.#home.hear(info);
    if (this.#hasLoggedIn && info.gateway_cmd !== 0) return;
    if (info.gateway === "") {
      return this.refuse(`Attempt to connect to gateway ${quote(name)} using wrong port`, "Incorrect Port");
    }
    if (info.gateway !== name) {
      const [own, wanted, found] = [this.#home.settings.name, name, info.gateway].map(quote);
      return this.refuse(
        `Connection from ${own} rejected, wanted to connect to ${wanted}, this is ${found}`,
        "Wrong Gateway",
      );
    }
    this.cluster.learn(info.gateway_urls, { replaces: true });
    if (this.#hasLoggedIn) this.#home.tellCluster(this.cluster);
    else this.#logIn(info);
  }

  protected onEstablished(): void {
    this.#home.onOutbound(this);
  }

  protected onLost(): void {
    this.cluster.onLost(this);
    this.#home.onLost(this);
  }

  #logIn(info: LinkInfo): void {
    if (!this.#home.hasFitName(this, info)) return;
    if (!info.gateway_iom) {
      return this.refuse(
        "This gateway needs a server of version 2.9 or later, which tells all its interest",
        "Wrong Gateway",
      );
    }
    const { settings } = this.#home;
    const login = this.#url.user === undefined ? settings.login : this.#url;
    this.meet(info);
    this.#hasLoggedIn = true;
    this.sendConnect({ ...loginFields(login, this, this.context), echo: false, gateway: settings.name });
    this.sendInfo(this.greeting());
    this.finishHandshake({ isAccepted: false });
  }
}
