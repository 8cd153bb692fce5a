import type { PeerId } from "../state_machine.ts";
import type { VoteReply, VoteRequest } from "./messages.ts";
import { isDecisive, majorityOf, type Stance } from "./quorum.ts";
import type { RaftState } from "./state.ts";

/**
 * Whether the candidate holds at least what this replica does. Between sound replicas that is Raft's rule. An
 * unsound one knows only how far its machine got, and wins only over replicas that have less than that.
 */
export function isFitToLead(candidate: VoteRequest, { log, promises, commitIndex }: RaftState): boolean {
  if (!promises.isSound) {
    return (candidate.isSound ? candidate.lastIndex : candidate.commitIndex) >= commitIndex;
  }
  if (!candidate.isSound) {
    return promises.needsSnapshot || log.lastIndex === 0 || candidate.commitIndex > log.lastIndex;
  }
  return candidate.lastTerm > log.lastTerm ||
    (candidate.lastTerm === log.lastTerm && candidate.lastIndex >= log.lastIndex);
}

/** One round of asking for votes or pre-votes. */
export class Campaign {
  readonly isPreVote: boolean;
  readonly #term: number;
  readonly #voters: readonly PeerId[];
  /** They must agree too. A log that is being repaired may end where its replica was the only voter. */
  readonly #trustedVoters: readonly PeerId[];
  readonly #grants = new Map<PeerId, Stance>();

  constructor(state: RaftState, kind: "preVote" | "vote" | "handOver") {
    const { self, log, commitIndex, promises: { isSound } } = state;
    this.isPreVote = kind === "preVote";
    this.#term = this.isPreVote ? state.nextTerm : state.term;
    this.#voters = log.members.voters;
    this.#trustedVoters = state.trustedVoters;
    this.#grants.set(self, isSound ? "sound" : "unsound");
    const request: VoteRequest = {
      type: "vote",
      term: this.#term,
      isPreVote: this.isPreVote,
      isHandOver: kind === "handOver",
      isSound,
      lastIndex: log.lastIndex,
      lastTerm: log.lastTerm,
      commitIndex,
    };
    for (const voter of new Set([...this.#voters, ...this.#trustedVoters])) {
      if (voter !== self) state.send(voter, request);
    }
  }

  get isWon(): boolean {
    const stanceOf = (voter: PeerId) => this.#grants.get(voter);
    return isDecisive(this.#voters, stanceOf) && isDecisive(this.#trustedVoters, stanceOf);
  }

  /** Sound or not. */
  get hasMajority(): boolean {
    return this.#voters.filter((voter) => this.#grants.has(voter)).length >= majorityOf(this.#voters.length);
  }

  count(from: PeerId, reply: VoteReply): void {
    if (!reply.isGranted || reply.isPreVote !== this.isPreVote || reply.term !== this.#term) return;
    this.#grants.set(from, reply.isSound ? "sound" : "unsound");
  }
}
