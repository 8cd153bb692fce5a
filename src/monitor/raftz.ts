import { formatDuration } from "../base/duration.ts";
import { millisToNanos } from "../base/time.ts";
import type { Cluster } from "../jetstream/cluster/cluster.ts";
import { peerIdOf } from "../jetstream/cluster/packing.ts";
import type { RaftGroup } from "../raft/mod.ts";
import type { Query } from "./query.ts";
import type { ServerView } from "./server_view.ts";

const META_NAME = "_meta_";

/** This server's Raft groups in one account: by default the system account, which has the meta group. */
export function raftz({ jetStream }: ServerView, query: Query): object {
  const cluster = jetStream?.cluster;
  if (cluster === undefined) return {};
  const account = query.text("acc") ?? cluster.systemAccount;
  const only = query.text("group");
  const groups = [...groupsOf(account, cluster)].filter(([name]) => (only ?? name) === name);
  const reports = new Map(groups.map(([name, group]) => [name, describeGroup(group, cluster)]));
  return new Map(reports.size === 0 ? [] : [[account, reports]]);
}

function* groupsOf(
  account: string,
  { meta, holdings, systemAccount }: Cluster,
): Iterable<[string, RaftGroup]> {
  if (account === systemAccount && meta.group !== undefined) yield [META_NAME, meta.group];
  for (const { account: owner, replica } of holdings.all()) {
    if (owner === account && replica !== undefined) yield [replica.group.id, replica.group];
  }
}

function describeGroup(group: RaftGroup, { context, systemAccount }: Cluster): object {
  const {
    role,
    leader,
    term,
    lastIndex,
    commitIndex,
    appliedIndex,
    isRepairing,
    logEntries,
    logBytes,
    peers,
  } = group.status();
  const size = group.members.voters.length;
  return {
    id: peerIdOf(context.self),
    state: (role === "learner" ? "follower" : role).toUpperCase(),
    size,
    quorum_needed: Math.floor(size / 2) + 1,
    observer: role === "learner" || undefined,
    committed: commitIndex,
    applied: appliedIndex,
    catching_up: isRepairing || undefined,
    leader: leader && peerIdOf(leader),
    ever_had_leader: commitIndex > 0,
    term,
    pindex: lastIndex,
    system_account: true,
    traffic_account: systemAccount,
    wal: {
      messages: logEntries,
      bytes: logBytes,
      first_seq: lastIndex - logEntries + 1,
      last_seq: lastIndex,
    },
    peers: new Map(peers.map(({ id, lag, silentMillis }) => [peerIdOf(id), {
      name: id,
      known: true,
      last_replicated_index: group.isLeader ? commitIndex - lag : undefined,
      last_seen: silentMillis === undefined ? undefined : formatDuration(millisToNanos(silentMillis)),
    }])),
  };
}
