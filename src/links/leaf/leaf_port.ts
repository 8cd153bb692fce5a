import { splitHostPort } from "../../base/addresses.ts";
import type { ByteStream } from "../../runtime/network.ts";
import { acceptLink } from "../accept.ts";
import { AcceptedLeaf } from "./accepted_leaf.ts";
import type { LeafContext, LeafPortSettings } from "./settings.ts";

/** Takes the leaf nodes that dial this server, on their own port or over WebSocket. */
export class LeafPort {
  readonly context: LeafContext;
  settings: LeafPortSettings;
  /** Where leaf nodes find this server. */
  ownUrl = "";

  constructor(settings: LeafPortSettings, context: LeafContext) {
    this.settings = settings;
    this.context = context;
    context.addresses.watch(["leaf", "webSocket"], () => {
      for (const link of context.roster.open()) {
        if (link instanceof AcceptedLeaf && link.isEstablished) link.sendInfo(this.introduction());
      }
    });
  }

  accept(stream: ByteStream): void {
    const { tls, greetingDelayMillis } = this.settings;
    acceptLink(
      stream,
      this.context,
      tls?.accepting,
      greetingDelayMillis,
      (each) => new AcceptedLeaf(each, this),
    );
  }

  acceptWebSocket(stream: ByteStream, upgrade: { readonly compresses: boolean }): void {
    acceptLink(stream, this.context, undefined, 0, (each) => new AcceptedLeaf(each, this, upgrade));
  }

  introduction(): object {
    const { tls, verifiesCertificates } = this.settings;
    const { leaf, webSocket } = this.context.addresses.all;
    return {
      ...this.context.introduction(),
      ...splitHostPort(this.ownUrl),
      ip: this.ownUrl,
      auth_required: true,
      tls_required: tls && true,
      tls_verify: verifiesCertificates || undefined,
      cluster: this.context.leafClusterName() || undefined,
      leafnode_urls: [...new Set([this.ownUrl, ...leaf])],
      ws_connect_urls: webSocket.length > 0 ? webSocket : undefined,
      info_on_connect: true,
    };
  }
}
