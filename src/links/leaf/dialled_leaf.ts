import { errorMessage } from "../../base/errors.ts";
import type { LinkUrl } from "../../base/link_url.ts";
import type { Span } from "../../base/span.ts";
import type { Account } from "../../core/account.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { Message } from "../../protocol/message.ts";
import type { ByteStream } from "../../runtime/network.ts";
import { withoutRouting } from "../flow/replies.ts";
import { rulesFromInfo, Sieve } from "../sieve.ts";
import { isServersReplySubject } from "./answers.ts";
import { Leaf } from "./leaf.ts";
import type { Remote } from "./remote.ts";

/** A leaf link that this server dialled. It holds itself to the permissions that the other end tells it of. */
export class DialledLeaf extends Leaf {
  readonly #remote: Remote;
  readonly #account: Account;
  readonly #login: Pick<LinkUrl, "user" | "password">;
  #hasLoggedIn = false;

  constructor(
    stream: ByteStream,
    remote: Remote,
    account: Account,
    login: Pick<LinkUrl, "user" | "password">,
  ) {
    super({ stream, didDial: true, context: remote.context, owner: remote }, remote.usesWebSocket);
    this.#remote = remote;
    this.#account = account;
    this.#login = login;
  }

  greeting(): object {
    return { ...this.context.introduction(), client_id: this.id, compression: this.compression.offer };
  }

  /** It was read before the link was made, to learn whether TLS comes next. */
  takeFirstInfo(info: LinkInfo): void {
    try {
      this.onGreeting(info);
    } catch (error) {
      this.fail(error);
    }
  }

  protected onGreeting(info: LinkInfo): void {
    this.#remote.discover(info);
    if (this.#hasLoggedIn) {
      if (info.connect_info && this.terms === undefined) this.#finish(info);
    } else if (!this.startsCompressing(info)) {
      if (/\s/.test(info.cluster)) {
        return this.refuse("cluster name cannot contain spaces", "Protocol Violation");
      }
      this.meet(info);
      this.#hasLoggedIn = true;
      this.#logIn();
      if (!info.info_on_connect && !this.isClosed) this.#finish(info);
    }
  }

  protected admits(_message: Message, address: Span): boolean {
    return this.terms!.inward.passes(withoutRouting(address)) || isServersReplySubject(address);
  }

  protected override onLost(): void {
    super.onLost();
    this.#remote.onLost(this);
  }

  #logIn(): void {
    const { settings } = this.#remote;
    const { user, password } = this.#login;
    const { server_id, server_name, version, natter_version, proto, domain } = this.context.introduction();
    let signature: object;
    try {
      signature = settings.sign(this.info.nonce);
    } catch (error) {
      this.context.log.error(`${this.label} - ${errorMessage(error)}`);
      return this.close("Authentication Failure");
    }
    this.sendConnect({
      version,
      natter_version,
      ...signature,
      user,
      pass: password,
      auth_token: password === undefined ? user : undefined,
      server_id,
      name: server_name,
      domain,
      cluster: this.context.leafClusterName(),
      is_hub: settings.isHub || undefined,
      headers: this.takesHeaders,
      jetstream: this.context.hasJetStream(this.#account) || undefined,
      deny_pub: settings.denyImports.length > 0 ? settings.denyImports : undefined,
      isolate: settings.asksForIsolation || undefined,
      compress_mode: this.compression.name,
      remote_account: this.#account.name,
      protocol: proto,
    });
  }

  #finish(granted: LinkInfo): void {
    const { denyImports, denyExports, isHub, isolates } = this.#remote.settings;
    const { server_name, server_id, cluster, domain } = this.info;
    const barriers = this.context.barriers(this.#account, this.info);
    if (this.context.isSystemAccount(this.#account)) this.context.peers.hubDomain = domain;
    const hasJoined = this.join({
      account: this.#account,
      peerName: server_name || server_id,
      peerCluster: cluster,
      peerAccount: granted.remote_account,
      isSpoke: !isHub,
      isIsolated: isolates,
      inward: new Sieve(rulesFromInfo(granted.import), denyImports, barriers.bothWays),
      outward: new Sieve(rulesFromInfo(granted.export), denyExports, barriers.bothWays, barriers.outward),
    });
    if (hasJoined) this.finishHandshake({ isAccepted: true });
  }
}
