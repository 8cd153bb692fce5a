import { Buffer } from "node:buffer";
import { encodeText, quote } from "../../base/text.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import { ProtocolError } from "../../protocol/protocol_error.ts";
import type { ByteStream } from "../../runtime/network.ts";
import { Link } from "../link.ts";
import { ALL_INTEREST_FOLLOWS, ALL_INTEREST_SENT } from "./settings.ts";
import type { SuperCluster } from "./super_cluster.ts";

/** A connection from a server of another cluster. It is told this cluster's interest, and sends the messages. */
export class InboundGateway extends Link {
  readonly #home: SuperCluster;
  readonly #declaredAccounts = new Set<string>();

  constructor(stream: ByteStream, home: SuperCluster) {
    super({ kind: "gateway", stream, didDial: false, context: home.context, owner: home });
    this.#home = home;
  }

  /** The accounts whose interest it has been told. */
  get accounts(): ReadonlySet<string> {
    return this.#declaredAccounts;
  }

  greeting(): object {
    return this.#home.introduction();
  }

  advertise(interest: Interest): void {
    this.#declare(interest.account!);
    this.sendInterest(interest);
  }

  protected override takeInterest(): void {
    throw new ProtocolError("bad arguments", "interest on an inbound gateway");
  }

  protected override onAdmitted(): void {
    const { gateway } = this.request;
    const { name, rejectsUnknown, remotes } = this.#home.settings;
    if (gateway !== name && (!rejectsUnknown || remotes.has(gateway))) return;
    this.context.log.error(`${this.label} - Rejecting connection from gateway ${quote(gateway)}`);
    this.dismiss(`Connection to gateway ${quote(name)} rejected`, "Wrong Gateway");
  }

  protected onGreeting(info: LinkInfo): void {
    if (this.grant === undefined) return this.onPrematureOperation();
    if (this.isEstablished || !this.#home.hasFitName(this, info)) return;
    // What CONNECT said is what `reject_unknown` has judged.
    this.meet({ ...info, gateway: this.request.gateway });
    this.finishHandshake({ isAccepted: true });
  }

  protected onEstablished(): void {
    this.#home.onInbound(this);
  }

  protected onLost(): void {
    this.#home.onLost(this);
  }

  /** The reference ignores an account's interest until it is told that all of it will be sent. */
  #declare(account: string): void {
    if (this.#declaredAccounts.has(account)) return;
    this.#declaredAccounts.add(account);
    const gateway_cmd_payload = Buffer.from(encodeText(account)).toString("base64");
    for (const gateway_cmd of [ALL_INTEREST_FOLLOWS, ALL_INTEREST_SENT]) {
      this.sendInfo({ gateway: this.#home.settings.name, gateway_cmd, gateway_cmd_payload });
    }
  }
}
