import type { LinkInfo } from "../protocol/link_greetings.ts";

/** A server at the other end of a route or a gateway. */
export interface Peer {
  readonly id: string;
  readonly name: string;
  readonly cluster: string;
  readonly kind: "route" | "gateway";
  readonly hasJetStream: boolean;
  readonly isNatter: boolean;
  readonly domain: string | undefined;
}

export function peerOf(info: LinkInfo, kind: Peer["kind"], cluster: string): Peer {
  return {
    id: info.server_id,
    name: info.server_name,
    cluster,
    kind,
    hasJetStream: info.jetstream,
    isNatter: info.natter_version !== "",
    domain: info.domain || undefined,
  };
}

/** The servers that this one is linked to directly. */
export class Peers {
  /** Undefined without a cluster. A name that was made up gives way to a peer's. */
  clusterName: string | undefined = undefined;
  /** The JetStream domain of the hub that this server shares its system account with, once that is known. */
  hubDomain: string | undefined = undefined;
  /** The leaf links that this server dials. */
  readonly uplinks = new Set<{ readonly cutOffAccount: string | undefined }>();
  readonly #byId = new Map<string, Peer>();
  readonly #watchers = new Set<(peer: Peer, isLinked: boolean) => void>();

  get(id: string): Peer | undefined {
    return this.#byId.get(id);
  }

  all(): Peer[] {
    return [...this.#byId.values()];
  }

  cutOffAccounts(): string[] {
    return [...this.uplinks].flatMap(({ cutOffAccount }) => cutOffAccount ?? []);
  }

  otherClusters(): string[] {
    return [...new Set(this.all().filter(({ kind }) => kind === "gateway").map(({ cluster }) => cluster))];
  }

  /** Calls back when a peer is linked or lost. Its interest arrives a little later. Returns the way to stop. */
  watch(callback: (peer: Peer, isLinked: boolean) => void): () => void {
    this.#watchers.add(callback);
    return () => this.#watchers.delete(callback);
  }

  add(peer: Peer): void {
    if (this.#byId.has(peer.id)) return;
    this.#byId.set(peer.id, peer);
    for (const watcher of [...this.#watchers]) watcher(peer, true);
  }

  remove(id: string): void {
    const peer = this.#byId.get(id);
    if (peer === undefined) return;
    this.#byId.delete(id);
    for (const watcher of [...this.#watchers]) watcher(peer, false);
  }
}
