import type { JetStreamServices } from "../context.ts";
import type { Changes } from "./changes.ts";

export interface ClusterOptions {
  /** The cluster of routes that this server is in. Gateways join several into one JetStream. */
  readonly name: string;
  readonly tags: readonly string[];
  /** No two replicas of a stream may be on servers that share a tag with this prefix. */
  readonly uniqueTag: string | undefined;
  readonly maxReplicatedStreams: number;
  /** The most servers that the configuration says this cluster of routes has, this one included. */
  readonly routedServers: number;
  /** The names of the other clusters in the configuration. */
  readonly gateways: readonly string[];
  /** False for a server that is to join the JetStream behind a leaf node link. */
  readonly mayFound: boolean;
}

/** A server at the other end of a route or a gateway. */
export interface LinkedServer {
  readonly id: string;
  readonly name: string;
  readonly cluster: string;
  readonly kind: "route" | "gateway";
  readonly hasJetStream: boolean;
  readonly isNatter: boolean;
  readonly domain: string | undefined;
}

export interface Links {
  all(): LinkedServer[];
  /** Those that have lost their hub here, and whose streams should be led from elsewhere meanwhile. */
  cutOffAccounts(): string[];
  /** Returns the way to stop. */
  watch(callback: (server: LinkedServer, isLinked: boolean) => void): () => void;
}

/** What the parts of the control plane share. Servers know each other by name. */
export interface ClusterContext extends Pick<JetStreamServices, "clock" | "random" | "log" | "settings"> {
  readonly self: string;
  readonly changes: Changes;
  /** As they now stand: a reload can change some. */
  options(): ClusterOptions;
}
