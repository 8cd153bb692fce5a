import type { PeerId } from "../state_machine.ts";
import type { Append } from "./messages.ts";
import type { RaftState } from "./state.ts";

/** A replica's dealings with the leader of one term. */
export class Following {
  readonly leader: PeerId;
  /** The highest that the leader has named, which may be beyond this log. */
  leaderCommitIndex = 0;
  readonly #state: RaftState;
  #epoch = 0;
  /** This log is known to be the leader's up to here. */
  #agreedIndex = 0;
  #reportedIndex = 0;
  #isReplyDue = false;

  constructor(state: RaftState, leader: PeerId) {
    this.#state = state;
    this.leader = leader;
  }

  /** False if the leader contradicts what this replica took as committed. */
  take(append: Append, repairId: number): boolean {
    const state = this.#state;
    const { log } = state;
    const { previousIndex, previousTerm, entries } = append;
    this.#epoch = Math.max(this.#epoch, append.epoch);
    this.leaderCommitIndex = Math.max(this.leaderCommitIndex, append.commitIndex);
    state.isQuiet = false;
    if (state.promises.needsSnapshot || previousIndex > log.lastIndex) return this.#refuse(append, repairId);
    if (!this.#agrees(previousIndex, previousTerm)) {
      return previousIndex > state.commitIndex && this.#refuse(append, repairId);
    }
    let index = previousIndex;
    for (const entry of entries) {
      if (++index <= log.lastIndex) {
        if (this.#agrees(index, entry.term)) continue;
        if (index <= state.commitIndex) return false;
        log.dropAfter(index - 1);
      }
      log.append(entry);
    }
    this.#agreedIndex = Math.max(this.#agreedIndex, index);
    state.commitIndex = Math.max(state.commitIndex, Math.min(append.commitIndex, this.#agreedIndex));
    state.sharedIndex = append.sharedIndex;
    if (repairId !== 0 && append.repairId === repairId) {
      // It may have voted in this term before it forgot, and must not do so again.
      state.promise({ isSound: true, votedFor: state.promises.votedFor ?? this.leader });
      this.#isReplyDue = true;
    }
    state.isQuiet = append.isQuiet && state.commitIndex === index && state.promises.isSound;
    this.#isReplyDue ||= append.wantsReply;
    return true;
  }

  /** One reply covers all that has arrived and all that the disk has stored since the last. */
  reply(repairId: number): void {
    const index = Math.min(this.#agreedIndex, this.#state.log.storedIndex);
    if (!this.#isReplyDue && index <= this.#reportedIndex) return;
    this.#isReplyDue = false;
    this.#reportedIndex = index;
    this.#send(this.#epoch, true, index, repairId);
  }

  /** The log was replaced. */
  startOver(): void {
    this.#agreedIndex = this.#reportedIndex = 0;
    this.#isReplyDue = false;
  }

  #agrees(index: number, term: number): boolean {
    const { log } = this.#state;
    return index < log.base.index ? term <= log.base.term : log.termAt(index) === term;
  }

  #refuse({ epoch, previousIndex, previousTerm }: Append, repairId: number): true {
    const { log, commitIndex } = this.#state;
    const highest = Math.max(commitIndex, Math.min(previousIndex - 1, log.lastIndex));
    this.#send(epoch, false, log.lastAtMost(highest, previousTerm, commitIndex), repairId);
    return true;
  }

  #send(epoch: number, isAccepted: boolean, index: number, repairId: number): void {
    const state = this.#state;
    const { needsSnapshot } = state.promises;
    state.send(this.leader, {
      type: "appendReply",
      term: state.term,
      epoch,
      isAccepted,
      index,
      indexTerm: isAccepted ? 0 : state.log.termAt(index),
      repairId,
      needsSnapshot,
      mayLead: state.mayLead && !needsSnapshot,
      isQuiet: state.isQuiet,
    });
  }
}
