import { formatTime, millisToNanos } from "../../base/time.ts";
import type { RaftGroup } from "../../raft/mod.ts";
import type { Exchange } from "../exchange.ts";
import type { Stream } from "../stream/stream.ts";
import type { Holding } from "./holding.ts";
import type { Holdings } from "./holdings.ts";
import type { MetaGroup } from "./meta_group.ts";
import type { StreamName } from "./meta_state.ts";
import { peerIdOf } from "./packing.ts";
import type { ClusterContext } from "./parts.ts";
import type { Roll } from "./roll.ts";

export interface PeerInfo {
  readonly name: string;
  readonly current: boolean;
  readonly offline: true | undefined;
  readonly active: bigint;
  readonly lag: number | undefined;
  readonly peer: string;
}

interface ReportParts {
  readonly context: ClusterContext;
  readonly roll: Roll;
  readonly meta: MetaGroup;
  readonly system: Exchange;
  holdings(): Holdings;
  pendingRequests(): { readonly changes: number; readonly reads: number };
}

/** The cluster as the API, the monitoring reports and the advisories show it. */
export class Reports {
  readonly #parts: ReportParts;
  readonly #ledSince = new WeakMap<Stream, bigint>();

  constructor(parts: ReportParts) {
    this.#parts = parts;
  }

  /** `replicas` cuts the list down to what a consumer asked for. */
  placeOf(name: StreamName, replicas = Infinity): object {
    const { context, system } = this.#parts;
    const holding = this.#parts.holdings().get(name);
    const cluster = context.options().name;
    const group = holding?.replica?.group;
    if (holding === undefined || group === undefined) return { name: cluster, leader: context.self };
    const since = holding.stream && this.#ledSince.get(holding.stream);
    const isWhole = replicas >= (holding.assignment?.config.num_replicas ?? 0);
    const peers = this.#peersOf(holding).slice(0, isWhole ? undefined : replicas - 1);
    return {
      name: cluster,
      raft_group: group.id,
      leader: group.leader,
      leader_since: since && formatTime(since),
      system_account: true,
      traffic_account: system.account.name,
      replicas: peers.length > 0 ? peers : undefined,
    };
  }

  /** Only the leader knows how the others stand. */
  meta(): object {
    const { context, meta } = this.#parts;
    const leader = meta.group?.leader;
    const { changes, reads } = this.#parts.pendingRequests();
    const replicas = meta.isLeader ? this.#metaPeers() : [];
    return {
      name: context.options().name,
      leader,
      peer: leader && peerIdOf(leader),
      replicas: replicas.length > 0 ? replicas : undefined,
      cluster_size: meta.state.members.size || context.options().routedServers,
      pending: changes + reads,
      pending_requests: changes,
      pending_infos: reads,
    };
  }

  announceMetaLeader(): void {
    const { context, system } = this.#parts;
    const fields = () => ({
      leader: context.self,
      replicas: this.#metaPeers(),
      cluster: context.options().name,
    });
    system.announce("ADVISORY.DOMAIN.LEADER_ELECTED", "advisory.v1.domain_leader_elected", fields);
  }

  announceRemoval(): void {
    const { context: { settings, options }, system } = this.#parts;
    const fields = () => ({
      server: settings.serverName,
      server_id: settings.serverId,
      cluster: options().name,
    });
    system.announce("ADVISORY.SERVER.REMOVED", "advisory.v1.server_removed", fields);
  }

  announceLead(holding: Holding, stream: Stream): void {
    const { context: { clock, self } } = this.#parts;
    this.#ledSince.set(stream, clock.wallNanos());
    this.#announce(holding, stream.consumers.byName.keys(), "LEADER_ELECTED", { leader: self });
  }

  announceQuorumLost(holding: Holding): void {
    this.#parts.context.log.warn(`JetStream stream '${holding.label}' has no quorum, and is stalled`);
    this.#announce(holding, holding.replica!.consumerNames, "QUORUM_LOST", {});
  }

  /** To the stream's account, and to the system account with the account's name. */
  #announce(holding: Holding, consumers: Iterable<string>, event: string, fields: object): void {
    const { account, name: stream } = holding;
    const own = this.#parts.holdings().seatOf(account)?.context.exchange;
    for (const consumer of [undefined, ...consumers]) {
      const [kind, path] = consumer === undefined
        ? ["STREAM", stream]
        : ["CONSUMER", `${stream}.${consumer}`];
      const subject = `ADVISORY.${kind}.${event}.${path}`;
      const type = `advisory.v1.${kind}_${event}`.toLowerCase();
      const describe = () => ({ stream, consumer, ...fields, replicas: this.#peersOf(holding) });
      own?.announce(subject, type, describe);
      this.#parts.system.announce(subject, type, () => ({ account, ...describe() }));
    }
  }

  #peersOf({ replica, assignment }: Holding): PeerInfo[] {
    return replica === undefined ? [] : this.#peers(replica.group, assignment?.wanted ?? []);
  }

  #metaPeers(): PeerInfo[] {
    const { group, state: { members } } = this.#parts.meta;
    return this.#peers(group!, [...members.keys()]).filter(({ name }) => members.has(name));
  }

  /** Its members and those who are to be, but for this server. */
  #peers(group: RaftGroup, wanted: readonly string[]): PeerInfo[] {
    const { roll, context: { self } } = this.#parts;
    const { peers } = group.status();
    const names = new Set([...wanted, ...peers.map(({ id }) => id)]);
    names.delete(self);
    return [...names].sort().map((name) => {
      const peer = peers.find(({ id }) => id === name);
      const isUp = roll.isUp(name);
      return {
        name,
        current: isUp && peer !== undefined && peer.isVoter && peer.isCurrent,
        offline: !isUp || undefined,
        active: millisToNanos(peer?.silentMillis ?? 0),
        lag: peer?.lag || undefined,
        peer: peerIdOf(name),
      };
    });
  }
}
