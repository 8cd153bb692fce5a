import type { PeerId } from "../state_machine.ts";
import type { RaftLog } from "./log.ts";
import type { Message } from "./messages.ts";
import type { Random } from "./timing.ts";

/** What must be on the disk before any message that follows from it is sent. */
export interface Promises {
  readonly term: number;
  readonly votedFor: PeerId | undefined;
  /** It remembers every promise that it made. */
  readonly isSound: boolean;
  /** Its machine cannot go on from the log. */
  readonly needsSnapshot: boolean;
}

/** What the core may ask of its host. */
export interface Surroundings {
  readonly random: Random;
  isOnline(peer: PeerId): boolean;
  /** Whether the way to that peer can take more entries. After a no, the replica is woken once it can. */
  hasRoom(peer: PeerId): boolean;
}

export interface Envelope {
  readonly to: PeerId;
  readonly message: Message;
}

/** What a replica knows in every role. */
export class RaftState {
  readonly self: PeerId;
  readonly log: RaftLog;
  readonly surroundings: Surroundings;
  /** Replaced, never changed, so the host can tell whether it has written these. */
  promises: Promises;
  /** While it is unsound: the voters from before its repair, which takes its log through older memberships. */
  formerVoters: readonly PeerId[];
  /** As in `GroupOptions`. */
  unusedTerm = 0;
  commitIndex: number;
  /** The host moves it. */
  appliedIndex: number;
  /** Every member has the log up to here, as far as is known. */
  sharedIndex = 0;
  /** The host clears it while the server is leaving or its disk is failing. */
  mayLead = true;
  /** It needs no ticks. */
  isQuiet = false;
  outbox: Envelope[] = [];

  constructor(self: PeerId, log: RaftLog, promises: Promises, applied: number, surroundings: Surroundings) {
    this.self = self;
    this.log = log;
    this.promises = promises;
    this.formerVoters = log.members.voters;
    this.commitIndex = this.appliedIndex = applied;
    this.surroundings = surroundings;
  }

  get term(): number {
    return this.promises.term;
  }

  /** The one that it would stand for. */
  get nextTerm(): number {
    return Math.max(this.term + 1, this.promises.isSound ? 0 : this.unusedTerm);
  }

  get trustedVoters(): readonly PeerId[] {
    return this.promises.isSound ? this.log.members.voters : this.formerVoters;
  }

  promise(changes: Partial<Promises>): void {
    this.promises = { ...this.promises, ...changes };
  }

  send(to: PeerId, message: Message): void {
    this.outbox.push({ to, message });
  }
}
