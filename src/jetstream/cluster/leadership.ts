import type { RaftGroup } from "../../raft/mod.ts";
import { clusterErrors } from "./errors.ts";
import type { Member } from "./meta_state.ts";
import { satisfies } from "./placement.ts";
import type { Placement } from "./requests.ts";

/** The server that a leader should hand over to, or undefined for any. Throws an `ApiError` if none meets the wish. */
export function successorFor(
  group: RaftGroup,
  wish: Placement | undefined,
  members: ReadonlyMap<string, Member>,
): string | undefined {
  if (wish === undefined) return undefined;
  const { preferred } = wish;
  const { leader, peers } = group.status();
  const refuse = (problem: string) =>
    clusterErrors.noPeers(`preferred server ${JSON.stringify(preferred)} ${problem}`);
  if (preferred === leader) throw refuse("is already leader");
  if (preferred !== "" && !peers.some(({ id }) => id === preferred)) throw refuse("not known");
  const isWished = (id: string) =>
    preferred === "" ? members.has(id) && satisfies(members.get(id)!, wish) : id === preferred;
  const [successor] = peers.filter(({ id, isVoter, isOnline }) => isVoter && isOnline && isWished(id))
    .sort((a, b) => a.lag - b.lag);
  if (successor === undefined) throw clusterErrors.noPeers("no replacement peer connected");
  return successor.id;
}
