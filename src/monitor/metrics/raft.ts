import type { Cluster } from "../../jetstream/cluster/cluster.ts";
import type { RaftGroup } from "../../raft/mod.ts";
import type { Job } from "../../system/jobs.ts";
import type { Exposition, Labels, Metric } from "./exposition.ts";

type Status = ReturnType<RaftGroup["status"]>;

const GROUP_METRICS: readonly Metric<Status>[] = [
  ["is_leader", "Whether this server leads the group.", ({ role }) => role === "leader"],
  ["has_leader", "Whether this server knows of a leader.", ({ leader }) => leader !== undefined],
  ["is_repairing", "Whether this server's copy is being repaired.", ({ isRepairing }) => isRepairing],
  ["term", "The group's term, which rises with each election.", ({ term }) => term],
  ["last_index", "The last entry in this server's log.", ({ lastIndex }) => lastIndex],
  ["commit_index", "The last entry that is known to be committed.", ({ commitIndex }) => commitIndex],
  ["applied_index", "The last entry that this server has applied.", ({ appliedIndex }) => appliedIndex],
  ["log_bytes", "The size of the entries that are kept.", ({ logBytes }) => logBytes],
];

const PEER_METRICS: readonly Metric<Status["peers"][number]>[] = [
  ["peer_lag_entries", "Entries by which a follower is behind, as its leader sees it.", ({ lag }) => lag],
];

export function* addRaft(out: Exposition, labels: Labels, { meta, holdings }: Cluster): Job<void> {
  const addGroup = (group: RaftGroup, own: Labels) => {
    const status = group.status();
    out.add("natter_raft", GROUP_METRICS, own, status);
    for (const peer of status.role === "leader" ? status.peers : []) {
      out.add("natter_raft", PEER_METRICS, own.with({ peer: peer.id }), peer);
    }
  };
  if (meta.group !== undefined) addGroup(meta.group, labels.with({ group: "_meta_" }));
  for (const { account, name, replica } of [...holdings.all()]) {
    if (replica === undefined) continue;
    addGroup(replica.group, labels.with({ group: replica.group.id, account, stream_name: name }));
    yield;
  }
}
