import { quote } from "../../base/text.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import type { ByteStream } from "../../runtime/network.ts";
import type { Login } from "../context.ts";
import { Link } from "../link.ts";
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
  logIn({ user, password }: Login): void {
    const { name, settings } = this.#mesh;
    this.sendConnect({
      echo: true,
      verbose: false,
      pedantic: false,
      user,
      pass: password,
      tls_required: settings.tls !== undefined,
      headers: this.context.settings.supportsHeaders,
      name: this.context.introduction().server_id,
      cluster: name.value,
      cluster_dynamic: name.isMadeUp || undefined,
      lnoc: true,
    });
  }

  /** Tells the peer of this server's interest, as far as the cluster's permissions allow. */
  advertise(interest: Interest): void {
    if (!this.#mesh.imports.passesAsWhole(interest.pattern, undefined)) return;
    this.withdrawOrAdvertise(interest);
  }

  withdrawOrAdvertise(interest: Interest): void {
    const namesOrigin = interest.weight > 0 ? this.info.lnoc : this.info.lnocu;
    this.sendInterest({
      ...interest,
      account: this.namesAccounts ? interest.account : undefined,
      origin: namesOrigin ? interest.origin : "",
    });
  }

  onInterest(interest: Interest): void {
    const isWelcome = interest.weight === 0 ||
      this.#mesh.exports.passesAsWhole(interest.pattern, interest.queue);
    if (isWelcome) this.interest.update(interest);
  }

  protected override onAdmitted(): void {
    const { lang, gateway, cluster, cluster_dynamic, name: peerId } = this.request;
    const { name } = this.#mesh;
    if (lang !== "") return this.refuse("attempted to connect to route port", "Incorrect Port");
    if (gateway !== "") {
      return this.refuse(
        `Rejecting connection from gateway ${quote(gateway)} on the Route port`,
        "Wrong Gateway",
      );
    }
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
    this.info = info;
    this.takesHeaders = info.headers && this.context.settings.supportsHeaders;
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
