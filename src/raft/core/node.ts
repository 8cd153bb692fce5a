import type { PeerId } from "../state_machine.ts";
import { Campaign, isFitToLead } from "./election.ts";
import { Following } from "./following.ts";
import { Leadership } from "./leadership.ts";
import type { Position } from "./log.ts";
import type { Append, Message, VoteReply, VoteRequest } from "./messages.ts";
import type { RaftState } from "./state.ts";
import {
  electionTicks,
  HEARTBEAT_TICKS,
  MAJORITY_FOUNDING_TICKS,
  retryTicks,
  SILENCE_TICKS,
  vacancyTicks,
} from "./timing.ts";

const MAX_REPAIR_ID = 2 ** 30;

/**
 * One replica of the algorithm, without I/O. Messages and ticks go in. After `advance`, its state holds what
 * comes out: promises and entries to store, messages to send, and a commit index to apply up to.
 */
export class RaftNode {
  readonly state: RaftState;
  /** At most one of these three is set. */
  leadership: Leadership | undefined;
  following: Following | undefined;
  campaign: Campaign | undefined;
  /** A leader has contradicted what was applied here. The host must treat that as damage. */
  hasDiverged = false;
  foundsWithMajority = false;
  #wanted: readonly PeerId[] | undefined;
  #repairId = 0;
  #ticks = 0;
  #timeoutTicks: number;
  #attempts = 0;
  #blankTicks = 0;

  constructor(state: RaftState) {
    this.state = state;
    this.#timeoutTicks = retryTicks(0, state.surroundings.random);
    this.#beginRepair();
  }

  get leader(): PeerId | undefined {
    return this.leadership === undefined ? this.following?.leader : this.state.self;
  }

  step(from: PeerId, message: Message): void {
    const { state } = this;
    if (message.type === "vote") return this.#onVoteRequest(from, message);
    const isProspective = message.type === "voteReply" && message.isPreVote && message.isGranted;
    if (message.term > state.term && !isProspective) this.#enterTerm(message.term);
    if (message.type === "voteReply") return this.#onVoteReply(from, message);
    if (message.type === "nudge" && (message.term < state.term || !this.leadership?.followers.has(from))) {
      return state.send(from, { type: "resign", term: state.term });
    }
    if (message.term < state.term) {
      if (message.type === "append") state.send(from, { type: "resign", term: state.term });
      return;
    }
    if (message.type === "append") this.#onAppend(from, message);
    else if (message.type === "appendReply") this.leadership?.onReply(from, message);
    else if (message.type === "nudge") this.leadership?.check(from);
    else if (message.type === "resign") this.#onLeaderGone(from);
    else this.#onTakeOver();
  }

  tick(): void {
    const { state } = this;
    if (this.leadership !== undefined) {
      if (!this.leadership.tick()) this.resign();
      return;
    }
    if (state.term === 0) this.#blankTicks++;
    if (++this.#ticks >= this.#timeoutTicks) this.stand();
    else if (this.following !== undefined && this.#ticks > HEARTBEAT_TICKS && this.#ticks % 2 === 0) {
      this.#nudge();
    }
  }

  /** True if it should be called again once the outbox is sent. */
  advance(): boolean {
    this.following?.reply(this.#currentRepairId);
    return this.leadership?.advance() ?? false;
  }

  /** Asks for pre-votes, if it may lead. */
  stand(): void {
    this.#clearRole(retryTicks(++this.#attempts, this.state.surroundings.random));
    if (this.#mayStand()) this.#startCampaign("preVote");
  }

  /** Leaves the first election to another. */
  standBack(): void {
    this.#timeoutTicks = electionTicks(this.state.surroundings.random);
  }

  /** Gives up the lead without a successor. */
  resign(): void {
    if (this.leadership !== undefined) this.#clearRole(electionTicks(this.state.surroundings.random));
  }

  setWanted(voters: readonly PeerId[]): void {
    this.#wanted = voters;
    if (this.leadership !== undefined) this.leadership.wanted = voters;
    this.leadership?.wake();
  }

  /** The peer's server is silent, or the way to it has closed. */
  onPeerLost(peer: PeerId): void {
    this.leadership?.check(peer);
    this.#onLeaderGone(peer);
  }

  /** The peer's server is back or has restarted, or messages from it were lost. */
  onPeerUncertain(peer: PeerId): void {
    const { state } = this;
    this.leadership?.check(peer);
    if (this.following?.leader === peer) this.#nudge();
    if (!this.campaign?.isPreVote) return;
    // Founding needs every voter, so this may be the one that was missing.
    if (state.term === 0) return this.#startCampaign("preVote");
    this.#timeoutTicks = Math.min(this.#timeoutTicks, this.#ticks + vacancyTicks(state.surroundings.random));
  }

  /** Has the leader look at this replica again. */
  announceChange(): void {
    if (this.following !== undefined) this.#nudge();
  }

  /** Forgets the log, and all but how far the machine claims to be. */
  becomeUnsound(appliedIndex: number): void {
    const { state } = this;
    if (this.following === undefined) this.#clearRole(electionTicks(state.surroundings.random));
    state.formerVoters = state.trustedVoters;
    state.promise({ isSound: false, needsSnapshot: true });
    state.log.reset({ index: appliedIndex, term: 0, members: state.log.members });
    state.commitIndex = state.appliedIndex = appliedIndex;
    this.hasDiverged = false;
    this.following?.startOver();
    this.#beginRepair();
    this.announceChange();
  }

  /** The machine is about to be overwritten. */
  beginSnapshot(): void {
    const { state } = this;
    state.promise({ needsSnapshot: true });
    this.following?.startOver();
    if (state.promises.isSound) return;
    state.log.reset({ index: 0, term: 0, members: state.log.members });
    state.commitIndex = state.appliedIndex = 0;
  }

  /** Entries after the snapshot stay if they follow from it, since a leader may have counted them. */
  finishSnapshot(position: Position): void {
    const { state } = this;
    const { log } = state;
    const { index, term } = position;
    if (index >= log.base.index && index <= log.lastIndex && log.termAt(index) === term) {
      log.dropThrough(index);
    } else log.reset(position);
    state.commitIndex = state.appliedIndex = index;
    state.promise({ needsSnapshot: false });
    this.following?.startOver();
    this.announceChange();
  }

  get #currentRepairId(): number {
    return this.state.promises.isSound ? 0 : this.#repairId;
  }

  #beginRepair(): void {
    this.#repairId = 1 + this.state.surroundings.random(MAX_REPAIR_ID);
  }

  #nudge(): void {
    const { state } = this;
    state.isQuiet = false;
    state.send(this.following!.leader, { type: "nudge", term: state.term });
  }

  #mayStand(): boolean {
    const { mayLead, log, self, promises: { isSound, needsSnapshot } } = this.state;
    return mayLead && log.members.voters.includes(self) && !(isSound && needsSnapshot);
  }

  #clearRole(timeoutTicks: number): void {
    const { state } = this;
    // Quiet followers would not notice otherwise.
    for (const peer of this.leadership?.followers.keys() ?? []) {
      state.send(peer, { type: "resign", term: state.term });
    }
    this.leadership = this.following = this.campaign = undefined;
    state.isQuiet = false;
    this.#ticks = 0;
    this.#timeoutTicks = timeoutTicks;
  }

  #enterTerm(term: number): void {
    // A replica with a stale log must not keep putting off the election of a better one.
    const wasWaiting = this.leader === undefined;
    const { random } = this.state.surroundings;
    this.#clearRole(wasWaiting ? Math.max(1, this.#timeoutTicks - this.#ticks) : electionTicks(random));
    this.state.promise({ term, votedFor: undefined });
  }

  #onLeaderGone(peer: PeerId): void {
    if (this.following?.leader === peer) this.#clearRole(vacancyTicks(this.state.surroundings.random));
  }

  #onTakeOver(): void {
    if (this.#mayStand() && this.state.promises.isSound) this.#startCampaign("handOver");
  }

  #onAppend(from: PeerId, append: Append): void {
    if (this.following?.leader !== from) {
      this.#clearRole(electionTicks(this.state.surroundings.random));
      this.following = new Following(this.state, from);
      this.#attempts = 0;
    }
    this.#ticks = 0;
    if (!this.following.take(append, this.#currentRepairId)) this.hasDiverged = true;
  }

  #onVoteRequest(from: PeerId, request: VoteRequest): void {
    const { state } = this;
    const { isPreVote, isHandOver, term } = request;
    if (term > state.term) this.#onLeaderGone(from);
    this.leadership?.check(from);
    const hasLeader = this.leadership !== undefined ||
      (this.following !== undefined && this.#ticks < SILENCE_TICKS - HEARTBEAT_TICKS);
    const isHeard = isHandOver || !hasLeader;
    if (isHeard && !isPreVote && term > state.term) this.#enterTerm(term);
    const isGranted = isHeard && this.#isFreeToVote(from, term) && isFitToLead(request, state);
    if (isGranted && !isPreVote) {
      state.promise({ votedFor: from });
      this.#clearRole(electionTicks(state.surroundings.random));
    }
    const { isSound } = state.promises;
    state.send(from, {
      type: "voteReply",
      term: isGranted ? term : state.term,
      isPreVote,
      isGranted,
      isSound,
    });
  }

  #isFreeToVote(candidate: PeerId, term: number): boolean {
    const { state } = this;
    return term > state.term || (term === state.term && (state.promises.votedFor ?? candidate) === candidate);
  }

  #onVoteReply(from: PeerId, reply: VoteReply): void {
    if (!reply.isGranted) this.#blankTicks = 0;
    this.campaign?.count(from, reply);
    this.#tally();
  }

  #startCampaign(kind: "preVote" | "vote" | "handOver"): void {
    const { state } = this;
    if (kind !== "preVote") {
      this.#clearRole(retryTicks(this.#attempts, state.surroundings.random) + HEARTBEAT_TICKS);
      state.promise({ term: state.nextTerm, votedFor: state.self });
    }
    this.campaign = new Campaign(state, kind);
    this.#tally();
  }

  #tally(): void {
    const { state, campaign } = this;
    if (campaign === undefined) return;
    if (!campaign.isWon) return this.#considerFounding(campaign);
    if (campaign.isPreVote) return this.#startCampaign("vote");
    if (!state.promises.isSound) this.#adoptOwnState();
    this.campaign = undefined;
    this.#attempts = 0;
    this.leadership = new Leadership(state, this.#wanted);
  }

  /** An unsound winner was the best of all the voters, so what it has is the group's state from now on. */
  #adoptOwnState(): void {
    const { state } = this;
    const { log } = state;
    if (state.promises.needsSnapshot && log.lastIndex === 0) {
      // Its machine may hold something, which the others can only get as a snapshot.
      log.reset({ index: 1, term: 0, members: log.members });
      state.commitIndex = state.appliedIndex = 1;
    }
    state.promise({ isSound: true, needsSnapshot: false });
  }

  /** A majority that has met no replica with a log for a while takes the group for new, and so itself for sound. */
  #considerFounding(campaign: Campaign): void {
    const { state } = this;
    if (!this.foundsWithMajority || state.promises.isSound || state.term > 0 || state.log.lastIndex > 0) {
      return;
    }
    if (this.#blankTicks < MAJORITY_FOUNDING_TICKS || !campaign.hasMajority) return;
    state.promise({ isSound: true, needsSnapshot: false });
    this.#attempts = 0;
    this.stand();
  }
}
