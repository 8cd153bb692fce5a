/** What a log drives. */
export interface Replica {
  /** The batch may be reused once this returns. */
  apply(batch: Uint8Array): void;
}

/** Puts batches of commands in the one order in which every replica applies them. */
export interface CommandLog {
  /** Whether a proposal counts only later, and never if another server takes over first. */
  readonly isProvisional: boolean;
  /** The log copies what it keeps. */
  propose(batch: Uint8Array): void;
  /** Calls back once all that was proposed so far is applied, or with an error if it may never be. */
  whenApplied(callback: (error?: Error) => void): void;
}

/** What was under way may or may not take effect under the next leader. */
export class LeadershipLost extends Error {
  constructor() {
    super("the stream's leader has changed");
  }
}

/** The log of a single replica: a batch is committed by being proposed, and the store is its only copy. */
export function localLog(replica: Replica): CommandLog {
  return {
    isProvisional: false,
    propose: (batch) => replica.apply(batch),
    whenApplied: (callback) => callback(),
  };
}
