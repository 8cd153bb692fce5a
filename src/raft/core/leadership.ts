import type { Members, PeerId } from "../state_machine.ts";
import type { Entry } from "./log.ts";
import { everyMember, type MemberFacts, nextMembers } from "./membership.ts";
import type { AppendReply } from "./messages.ts";
import { Progress } from "./progress.ts";
import { hasQuorum, isDecisive, type Stance } from "./quorum.ts";
import type { RaftState } from "./state.ts";
import { HAND_OVER_TICKS, HEARTBEAT_TICKS, PREFERENCE_TICKS, STUCK_DISK_TICKS } from "./timing.ts";

const MAX_APPEND_BYTES = 512 * 1024;
/** For each follower: what it has been sent and has not stored. */
const MAX_IN_FLIGHT_BYTES = 4 * 1024 * 1024;
const NO_ENTRIES: readonly Entry[] = [];

interface HandOver {
  readonly preferred: PeerId | undefined;
  ticks: number;
  isOffered: boolean;
}

/** A replica's term as leader. */
export class Leadership implements MemberFacts {
  /** Its first entry. Until that is committed, it does not know what earlier leaders committed. */
  readonly firstIndex: number;
  readonly followers: Map<PeerId, Progress> = new Map();
  handOver: HandOver | undefined;
  /** The voters that the group should have. */
  wanted: readonly PeerId[] | undefined;
  readonly #state: RaftState;
  #ticks = 0;
  #commitAtLastTick = 0;
  #storedAtLastTick = 0;
  #stuckTicks = 0;
  #isGoingQuiet = false;

  constructor(state: RaftState, wanted: readonly PeerId[] | undefined) {
    this.#state = state;
    this.wanted = wanted;
    const { log } = state;
    this.#trackMembers();
    // A founder writes down the members, which until now each replica had only from its host.
    this.firstIndex = this.append(undefined, log.lastTerm === 0 ? log.members : undefined);
  }

  append(data: Uint8Array | undefined, members: Members | undefined): number {
    const state = this.#state;
    const index = state.log.append({ term: state.term, data, members });
    if (members !== undefined) this.#trackMembers();
    this.wake();
    return index;
  }

  wake(): void {
    this.#state.isQuiet = this.#isGoingQuiet = false;
  }

  /** The follower may have missed something. */
  check(peer: PeerId): void {
    const follower = this.followers.get(peer);
    if (follower === undefined) return;
    follower.isHeartbeatDue = true;
    this.wake();
  }

  onReply(from: PeerId, reply: AppendReply): void {
    const follower = this.followers.get(from);
    if (follower === undefined) return;
    follower.silentTicks = 0;
    if (reply.epoch !== follower.epoch) return;
    const isNewRepair = reply.repairId !== 0 && reply.repairId !== follower.repairId;
    follower.repairId = reply.repairId;
    if (isNewRepair) {
      follower.matchIndex = 0;
      follower.isRepaired = false;
      follower.repairIndex = this.append(undefined, undefined);
      // Replies from before it forgot must not count.
      follower.restartFrom(follower.sentIndex);
    }
    follower.take(reply, this.#state.log);
    if (!follower.isQuiet) this.#state.isQuiet = false;
  }

  /** False once it has lost its quorum, or its disk has stopped while the others' go on. */
  tick(): boolean {
    const state = this.#state;
    const isHeartbeatDue = ++this.#ticks % HEARTBEAT_TICKS === 0;
    let isIdle = Math.min(this.#commitAtLastTick, state.log.storedIndex) === state.log.lastIndex &&
      this.handOver === undefined;
    let isAllQuiet = true;
    for (const follower of this.followers.values()) {
      follower.silentTicks++;
      follower.isCaughtUp = !follower.needsSnapshot && follower.matchIndex >= this.#commitAtLastTick;
      follower.isHeartbeatDue ||= isHeartbeatDue;
      if (!state.surroundings.isOnline(follower.id)) continue;
      isIdle &&= follower.isCaughtUp && follower.isSound && follower.isResponsive;
      isAllQuiet &&= follower.isQuiet;
    }
    this.#commitAtLastTick = state.commitIndex;
    if (this.handOver !== undefined && ++this.handOver.ticks > HAND_OVER_TICKS) this.handOver = undefined;
    isIdle &&= this.isBackedBy((follower) => state.surroundings.isOnline(follower.id));
    // One round of quiet heartbeats goes out first, also to those who cannot answer.
    state.isQuiet = isIdle && this.#isGoingQuiet && isAllQuiet;
    if (isIdle && !this.#isGoingQuiet) {
      for (const follower of this.followers.values()) {
        follower.isQuiet = false;
        follower.isHeartbeatDue = true;
      }
    }
    this.#isGoingQuiet = isIdle;
    return !this.#isDiskStuck() && this.isBackedBy((follower) => follower.isResponsive);
  }

  /** Whether this leader and the followers who pass the test can decide something. */
  isBackedBy(test: (follower: Progress) => boolean): boolean {
    return isDecisive(this.#state.log.members.voters, (voter) => {
      const follower = this.followers.get(voter);
      if (follower === undefined) return "sound";
      return test(follower) ? (follower.repairId === 0 ? "sound" : "unsound") : undefined;
    });
  }

  /** Draws the conclusions from all that has happened, and sends what follows. True if there is more to send. */
  advance(): boolean {
    this.#commit();
    if (this.handOver !== undefined) this.#offerLead(this.handOver);
    else if (this.wanted !== undefined) this.#changeMembers(this.wanted);
    let hasMore = false;
    for (const follower of this.followers.values()) {
      if (follower.repairId !== 0 && !follower.isRepaired) this.#judgeRepair(follower);
      if (this.#replicate(follower)) hasMore = true;
    }
    return hasMore;
  }

  /** It does nothing if nobody could take over. */
  beginHandOver(preferred: PeerId | undefined): void {
    if (this.#successors().length === 0) return;
    this.handOver ??= { preferred, ticks: 0, isOffered: false };
    this.wake();
  }

  isReachable(peer: PeerId): boolean {
    const follower = this.followers.get(peer);
    return follower === undefined || (follower.isResponsive && this.#state.surroundings.isOnline(peer));
  }

  isReady(peer: PeerId): boolean {
    const follower = this.followers.get(peer);
    return follower === undefined || (follower.isSound && follower.isCaughtUp && this.isReachable(peer));
  }

  /** Only an entry of its own term is committed by counting: an older one could still be replaced. */
  mayCommit(index: number): boolean {
    return index >= this.firstIndex;
  }

  #isDiskStuck(): boolean {
    const { log: { storedIndex }, commitIndex } = this.#state;
    if (storedIndex >= commitIndex || storedIndex !== this.#storedAtLastTick) this.#stuckTicks = 0;
    this.#storedAtLastTick = storedIndex;
    return ++this.#stuckTicks > STUCK_DISK_TICKS;
  }

  #commit(): void {
    const state = this.#state;
    let sharedIndex = state.log.storedIndex;
    this.#tryCommit(sharedIndex);
    for (const { matchIndex } of this.followers.values()) {
      this.#tryCommit(matchIndex);
      sharedIndex = Math.min(sharedIndex, matchIndex);
    }
    state.sharedIndex = sharedIndex;
  }

  #tryCommit(index: number): void {
    const state = this.#state;
    if (index <= state.commitIndex || !this.mayCommit(index)) return;
    if (hasQuorum(state.log.members.voters, (voter) => this.#holds(voter, index))) state.commitIndex = index;
  }

  #holds(voter: PeerId, index: number): Stance {
    const follower = this.followers.get(voter);
    if (follower === undefined) return this.#state.log.storedIndex >= index ? "sound" : undefined;
    return follower.matchIndex < index ? undefined : follower.isSound ? "sound" : "unsound";
  }

  /** A repair is over once the follower has the entry that marks its start, and that is committed or on every voter. */
  #judgeRepair(follower: Progress): void {
    const { repairIndex, matchIndex } = follower;
    const { commitIndex, log } = this.#state;
    if (matchIndex < repairIndex) return;
    if (commitIndex < repairIndex && !log.members.voters.every((voter) => this.#holds(voter, repairIndex))) {
      return;
    }
    follower.isRepaired = follower.isHeartbeatDue = true;
  }

  #replicate(follower: Progress): boolean {
    const state = this.#state;
    const { log, commitIndex } = state;
    const previousIndex = follower.sentIndex = Math.max(follower.sentIndex, log.base.index);
    const isDue = previousIndex < log.lastIndex && follower.isResponsive && !follower.needsSnapshot &&
      log.bytesBetween(follower.settledIndex, previousIndex) < MAX_IN_FLIGHT_BYTES &&
      state.surroundings.hasRoom(follower.id);
    const isCommitNews = follower.sentCommitIndex < Math.min(commitIndex, previousIndex) &&
      follower.isResponsive && !follower.needsSnapshot;
    if (!isDue && !isCommitNews && !follower.isHeartbeatDue) return false;
    const entries = isDue ? log.entriesAfter(previousIndex, MAX_APPEND_BYTES) : NO_ENTRIES;
    state.send(follower.id, {
      type: "append",
      term: state.term,
      epoch: follower.epoch,
      previousIndex,
      previousTerm: log.termAt(previousIndex),
      commitIndex,
      sharedIndex: state.sharedIndex,
      repairId: follower.isRepaired ? follower.repairId : 0,
      wantsReply: follower.isHeartbeatDue,
      isQuiet: this.#isGoingQuiet && previousIndex === log.lastIndex,
      entries,
    });
    follower.sentIndex += entries.length;
    follower.sentCommitIndex = Math.min(commitIndex, follower.sentIndex);
    follower.isHeartbeatDue = false;
    return isDue && follower.sentIndex < log.lastIndex;
  }

  #changeMembers(wanted: readonly PeerId[]): void {
    const { log, commitIndex, self } = this.#state;
    const { voters, learners } = log.members;
    const isSettled = learners.length === 0 && voters.length === wanted.length &&
      wanted.every((peer) => voters.includes(peer));
    if (isSettled || commitIndex < Math.max(this.firstIndex, log.membersIndex)) return;
    const next = nextMembers(log.members, wanted, self, this);
    if (next === "handOver") this.beginHandOver(undefined);
    else if (next !== undefined) this.append(undefined, next);
  }

  /**
   * A member that is removed is not sent its removal. With that entry it could have the longest log, and then
   * neither stand nor vote for the others.
   */
  #trackMembers(): void {
    const state = this.#state;
    const peers = everyMember(state.log.members).filter((peer) => peer !== state.self);
    for (const peer of peers) {
      if (!this.followers.has(peer)) this.followers.set(peer, new Progress(peer, state.log.lastIndex));
    }
    for (const peer of this.followers.keys()) {
      if (peers.includes(peer)) continue;
      this.followers.delete(peer);
      state.send(peer, { type: "resign", term: state.term });
    }
  }

  #successors(): Progress[] {
    const fit = this.#state.log.members.voters.flatMap((voter) => this.followers.get(voter) ?? [])
      .filter(({ id, isSound, mayLead, needsSnapshot }) =>
        isSound && mayLead && !needsSnapshot && this.isReachable(id)
      );
    const staying = fit.filter(({ id }) => this.wanted?.includes(id) ?? true);
    return staying.length > 0 ? staying : fit;
  }

  #offerLead(handOver: HandOver): void {
    const state = this.#state;
    const { lastIndex } = state.log;
    if (handOver.isOffered || state.appliedIndex < lastIndex) return;
    const fit = this.#successors();
    const preferred = fit.find(({ id }) => id === handOver.preferred);
    const waitsForPreferred = preferred !== undefined && handOver.ticks < PREFERENCE_TICKS;
    const ready = (waitsForPreferred ? [preferred] : fit).filter(({ matchIndex }) =>
      matchIndex === lastIndex
    );
    if (ready.length === 0) return;
    handOver.isOffered = true;
    state.send(ready[state.surroundings.random(ready.length)].id, { type: "takeOver", term: state.term });
  }
}
