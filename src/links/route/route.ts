import type { Span } from "../../base/span.ts";
import { quote } from "../../base/text.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import type { Message } from "../../protocol/message.ts";
import type { ByteStream } from "../../runtime/network.ts";
import type { Lane } from "../flow/lane.ts";
import { withoutRouting } from "../flow/replies.ts";
import { Link } from "../link.ts";
import { type Login, loginFields } from "../peering.ts";
import { Sieve } from "../sieve.ts";
import type { Contact } from "./contact.ts";
import type { Mesh } from "./mesh.ts";
import type { Neighbour, Slot } from "./neighbour.ts";

/** One connection to another member of the cluster. */
export class Route extends Link {
  /** Set if this end dialled. */
  readonly contact: Contact | undefined;
  /** These two are set once the peer is known. */
  neighbour: Neighbour | undefined = undefined;
  slot: Slot = 0;
  readonly #mesh: Mesh;
  /** Undefined if no import is denied. */
  #inward: Sieve | undefined = undefined;

  constructor(stream: ByteStream, mesh: Mesh, contact?: Contact) {
    super({ kind: "route", stream, didDial: contact !== undefined, context: mesh.context, owner: mesh });
    this.#mesh = mesh;
    this.contact = contact;
  }

  greeting(): object {
    return {
      ...this.#mesh.introduction(),
      compression: this.compression.offer,
      [typeof this.slot === "string" ? "route_account" : "route_pool_idx"]: this.slot || undefined,
    };
  }

  /** The end that dials sends CONNECT at once, and INFO only when it knows which slot to take. */
  logIn(login: Login): void {
    const { name } = this.#mesh;
    this.sendConnect({
      ...loginFields(login, this, this.context),
      echo: true,
      headers: this.context.settings.supportsHeaders,
      cluster: name.value,
      cluster_dynamic: name.isMadeUp || undefined,
      lnoc: true,
    });
  }

  /**
   * What is allowed is settled by the interest that crosses. But a pattern may cross although a part of it is
   * denied, so messages are held to the denials. A nats-server does not hold to those of its peer.
   */
  followPermissions(): void {
    const { import: imports, export: exports } = this.#mesh.settings.permissions ?? {};
    this.outward = new Sieve({ deny: exports?.deny }, this.info.import.deny);
    this.#inward = imports?.deny?.length ? new Sieve({ deny: imports.deny }) : undefined;
  }

  /** Tells the peer of this server's interest, as far as the cluster's permissions allow. */
  advertise(interest: Interest): void {
    if (this.#mesh.imports.passesAsWhole(interest.pattern, undefined)) this.sendInterest(interest);
  }

  override sendInterest(interest: Interest): void {
    const namesOrigin = interest.weight > 0 ? this.info.lnoc : this.info.lnocu;
    super.sendInterest({
      ...interest,
      account: this.namesAccounts ? interest.account : undefined,
      origin: namesOrigin ? interest.origin : "",
    });
  }

  protected override takeInterest(interest: Interest): void {
    const isWelcome = interest.weight === 0 ||
      this.#mesh.exports.passesAsWhole(interest.pattern, interest.queue);
    if (isWelcome) super.takeInterest(interest);
  }

  protected override receive(lane: Lane, message: Message, address: Span): void {
    if (this.#inward === undefined || this.#inward.passes(withoutRouting(address))) {
      super.receive(lane, message, address);
    }
  }

  protected override onAdmitted(): void {
    const { cluster, cluster_dynamic, name: peerId } = this.request;
    const { name } = this.#mesh;
    if (name.meet(cluster, cluster_dynamic, peerId)) return;
    this.refuse(
      `Rejecting connection, cluster name ${quote(cluster)} does not match ${quote(name.value)}`,
      "Cluster Name Conflict",
    );
  }

  protected onGreeting(info: LinkInfo): void {
    if (this.neighbour !== undefined) return this.#mesh.onNews(this, info);
    if (!this.didDial && this.grant === undefined) return this.onPrematureOperation();
    if (!this.#isFit(info) || this.startsCompressing(info)) return;
    this.meet(info);
    this.followPermissions();
    this.reader.endsNameOrigins = info.lnocu;
    if (!this.#mesh.seat(this)) return;
    if (typeof this.slot === "string") {
      this.reader.namesAccounts = false;
      this.interest.bind(this.context.frontiers.reserve(this.slot));
    }
    if (this.didDial) this.sendInfo(this.greeting());
    this.#mesh.sendAllInterest(this);
    this.finishHandshake({ isAccepted: !this.didDial });
  }

  protected onEstablished(): void {
    this.#mesh.onEstablished(this);
  }

  protected onLost(): void {
    this.#mesh.onLost(this);
  }

  #isFit({ server_id, server_name, cluster, cluster_dynamic, client_id, gateway }: LinkInfo): boolean {
    const own = this.context.introduction();
    if (this.contact !== undefined) this.contact.peerId = server_id;
    if (client_id !== 0 || gateway !== "" || server_id === "") {
      if (this.contact !== undefined) this.contact.peerId = undefined;
      this.refuse("attempted to connect to wrong port", "Incorrect Port");
    } else if (server_id === own.server_id) this.close("Duplicate Route");
    else if (server_name === own.server_name) {
      this.refuse(`Remote server has a duplicate name: ${quote(server_name)}`, "Duplicate Server Name");
    } else if (!this.#mesh.name.meet(cluster, cluster_dynamic, server_id)) {
      // A peer whose name was made up has taken ours by now, and will say so next time.
      const { value } = this.#mesh.name;
      this.context.log[cluster_dynamic ? "debug" : "error"](
        `${this.label} - Its cluster name ${quote(cluster)} does not match ${quote(value)}`,
      );
      this.close("Cluster Name Conflict");
    }
    return !this.isClosed;
  }
}
