import type { GroupStatus, PeerStatus } from "../api.ts";
import { everyMember } from "../core/membership.ts";
import type { RaftNode } from "../core/node.ts";
import type { PeerId } from "../state_machine.ts";
import type { GroupContext } from "./context.ts";

export function statusOf(node: RaftNode, context: GroupContext): GroupStatus {
  const { self, log, term, commitIndex, appliedIndex, promises, isQuiet } = node.state;
  const others = everyMember(log.members).filter((peer) => peer !== self);
  return {
    role: roleOf(node),
    leader: node.leader,
    term,
    lastIndex: log.lastIndex,
    commitIndex,
    appliedIndex,
    isRepairing: !promises.isSound,
    isQuiet,
    logEntries: log.lastIndex - log.base.index,
    logBytes: log.bytesAfter(0),
    peers: others.map((peer) => peerStatus(peer, node, context)),
  };
}

function roleOf({ leadership, campaign, state }: RaftNode): GroupStatus["role"] {
  if (leadership !== undefined) return "leader";
  if (campaign !== undefined) return "candidate";
  return state.log.members.voters.includes(state.self) ? "follower" : "learner";
}

function peerStatus(id: PeerId, { leadership, leader, state }: RaftNode, context: GroupContext): PeerStatus {
  const { isOnline, heardAtMillis } = context.link(id);
  const follower = leadership?.followers.get(id);
  return {
    id,
    isVoter: state.log.members.voters.includes(id),
    isOnline,
    silentMillis: heardAtMillis === undefined ? undefined : context.clock.monotonicMillis() - heardAtMillis,
    lag: follower === undefined ? 0 : Math.max(0, state.commitIndex - follower.matchIndex),
    isCurrent: leadership?.isReady(id) ?? (id === leader && isOnline),
  };
}
