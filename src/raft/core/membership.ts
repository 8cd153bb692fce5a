import type { Members, PeerId } from "../state_machine.ts";

export interface MemberFacts {
  isReachable(peer: PeerId): boolean;
  /** It is sound and has caught up. */
  isReady(peer: PeerId): boolean;
}

export function everyMember({ voters, learners }: Members): PeerId[] {
  return [...voters, ...learners];
}

/**
 * The leader's next step towards the wanted voters. No step adds or removes more than one voter, so any
 * majority before it overlaps any majority after.
 */
export function nextMembers(
  { voters, learners }: Members,
  wanted: readonly PeerId[],
  leader: PeerId,
  facts: MemberFacts,
): Members | "handOver" | undefined {
  const newcomers = wanted.filter((peer) => !voters.includes(peer));
  if (newcomers.length !== learners.length || newcomers.some((peer) => !learners.includes(peer))) {
    return { voters, learners: newcomers };
  }
  const ready = learners.find((peer) => facts.isReady(peer));
  if (ready !== undefined) {
    return { voters: [...voters, ready], learners: learners.filter((peer) => peer !== ready) };
  }
  // A copy is given up only once its replacement is there, or if neither can be reached.
  if (learners.some((peer) => facts.isReachable(peer))) return undefined;
  const leavers = voters.filter((peer) => !wanted.includes(peer));
  const leaver = leavers.find((peer) => !facts.isReachable(peer)) ??
    (learners.length > 0 ? undefined : leavers.find((peer) => peer !== leader) ?? leavers[0]);
  if (leaver === undefined) return undefined;
  if (leaver === leader) return "handOver";
  const staying = voters.filter((peer) => peer !== leaver);
  const canGoOn = staying.filter((peer) => facts.isReady(peer)).length > staying.length / 2;
  return canGoOn ? { voters: staying, learners } : undefined;
}
