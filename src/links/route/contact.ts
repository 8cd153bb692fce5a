import type { LinkUrl } from "../../base/link_url.ts";
import type { Approach } from "../../transport/approach.ts";
import { Dialer, type Errand } from "../dialer.ts";
import { approachPeer, retryMillis } from "../peering.ts";
import type { Mesh } from "./mesh.ts";
import { Route } from "./route.ts";

/** A URL of another member. It is dialled until the server behind it has all its connections. */
export class Contact implements Errand {
  readonly purpose = "to route";
  readonly url: LinkUrl;
  /** If not, it is known by gossip, and forgotten when it cannot be reached. */
  readonly isConfigured: boolean;
  readonly dialer: Dialer;
  /** The server that last answered there, or that is said to be there. */
  peerId: string | undefined = undefined;
  readonly #mesh: Mesh;

  constructor(url: LinkUrl, isConfigured: boolean, mesh: Mesh) {
    this.url = url;
    this.isConfigured = isConfigured;
    this.#mesh = mesh;
    this.dialer = new Dialer(this, mesh.context);
  }

  nextUrl(): LinkUrl | undefined {
    if (this.peerId === this.#mesh.context.introduction().server_id) return undefined;
    const neighbour = this.#mesh.neighbours.get(this.peerId ?? "");
    return neighbour?.vacancies().length === 0 ? undefined : this.url;
  }

  async call(url: LinkUrl, approach: Approach): Promise<Route> {
    const { context, settings } = this.#mesh;
    await approachPeer(approach, url, context, settings.tls?.dialling, settings.urls);
    const route = new Route(approach.finish(), this.#mesh, this);
    route.begin();
    route.logIn(this.isConfigured ? url : settings.login);
    return route;
  }

  pauseMillis(failures: number): number | undefined {
    const { settings, neighbours, contacts } = this.#mesh;
    if (this.isConfigured || failures <= settings.retries || neighbours.has(this.peerId ?? "")) {
      return retryMillis(failures, settings);
    }
    contacts.delete(this);
    return undefined;
  }
}
