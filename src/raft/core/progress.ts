import type { PeerId } from "../state_machine.ts";
import type { RaftLog } from "./log.ts";
import type { AppendReply } from "./messages.ts";
import { SILENCE_TICKS } from "./timing.ts";

/** What a leader knows of one follower. Entries are sent on trust, and sent again from where a reply says. */
export class Progress {
  readonly id: PeerId;
  epoch = 1;
  /** The follower's disk has the leader's log up to here. */
  matchIndex = 0;
  sentIndex: number;
  /** Entries after it, up to `sentIndex`, are in flight. */
  settledIndex: number;
  sentCommitIndex = 0;
  silentTicks = 0;
  hasReplied = false;
  needsSnapshot = false;
  isHeartbeatDue = true;
  isQuiet = false;
  mayLead = false;
  /** The repair that it is in, or 0. */
  repairId = 0;
  /** An entry from after the repair began. Once that is decided, nothing that the follower forgot matters. */
  repairIndex = 0;
  isRepaired = false;
  /** It has what was committed a tick ago. */
  isCaughtUp = false;

  constructor(id: PeerId, sentIndex: number) {
    this.id = id;
    this.sentIndex = this.settledIndex = sentIndex;
  }

  get isSound(): boolean {
    return this.hasReplied && this.repairId === 0;
  }

  get isResponsive(): boolean {
    return this.silentTicks < SILENCE_TICKS;
  }

  restartFrom(index: number): void {
    this.epoch++;
    this.sentIndex = this.settledIndex = index;
    this.matchIndex = Math.min(this.matchIndex, index);
    this.isHeartbeatDue = true;
    this.isCaughtUp = false;
  }

  take(reply: AppendReply, log: RaftLog): void {
    this.hasReplied = true;
    this.mayLead = reply.mayLead;
    this.isQuiet = reply.isQuiet && reply.index === log.lastIndex;
    if (reply.isAccepted) {
      this.needsSnapshot = false;
      this.matchIndex = Math.max(this.matchIndex, reply.index);
      this.settledIndex = Math.max(this.settledIndex, reply.index);
      this.sentIndex = Math.max(this.sentIndex, reply.index);
    } else if (reply.needsSnapshot || reply.index < log.base.index) {
      this.needsSnapshot = true;
      this.matchIndex = Math.min(this.matchIndex, reply.index);
      this.isCaughtUp = false;
    } else {
      this.needsSnapshot = false;
      this.restartFrom(log.lastAtMost(Math.min(reply.index, log.lastIndex), reply.indexTerm, log.base.index));
    }
  }
}
