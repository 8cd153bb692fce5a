import type { Entry } from "./log.ts";

export interface VoteRequest {
  readonly type: "vote";
  /** In a pre-vote, the term that the candidate would take. */
  readonly term: number;
  readonly isPreVote: boolean;
  /** The leader asked for this election, so voters need not wait for its silence. */
  readonly isHandOver: boolean;
  readonly isSound: boolean;
  readonly lastIndex: number;
  readonly lastTerm: number;
  readonly commitIndex: number;
}

export interface VoteReply {
  readonly type: "voteReply";
  /** In a granted pre-vote, the term that was asked for. */
  readonly term: number;
  readonly isPreVote: boolean;
  readonly isGranted: boolean;
  readonly isSound: boolean;
}

/** Without entries it is a heartbeat, or news of a commit. */
export interface Append {
  readonly type: "append";
  readonly term: number;
  /** Rises each time that the leader starts over with this follower, so that stale replies can be told. */
  readonly epoch: number;
  readonly previousIndex: number;
  readonly previousTerm: number;
  readonly commitIndex: number;
  /** Every member has the log up to here. */
  readonly sharedIndex: number;
  /** The follower's repair that is now complete, or 0. */
  readonly repairId: number;
  readonly wantsReply: boolean;
  /** No more heartbeats will come until something happens. */
  readonly isQuiet: boolean;
  readonly entries: readonly Entry[];
}

export interface AppendReply {
  readonly type: "appendReply";
  readonly term: number;
  readonly epoch: number;
  readonly isAccepted: boolean;
  /** If accepted, how much of the leader's log is on the follower's disk. If not, where the logs may agree. */
  readonly index: number;
  /** If not accepted, the follower's term at `index`. */
  readonly indexTerm: number;
  /** 0 from a sound replica. */
  readonly repairId: number;
  readonly needsSnapshot: boolean;
  readonly mayLead: boolean;
  readonly isQuiet: boolean;
}

/**
 * `takeOver` tells a successor to stand at once. `nudge` asks a quiet leader for a heartbeat. `resign` says
 * that the sender does not lead that term, or no longer leads the receiver.
 */
export interface Signal {
  readonly type: "takeOver" | "nudge" | "resign";
  readonly term: number;
}

export type Message = VoteRequest | VoteReply | Append | AppendReply | Signal;
