/** What a log drives. */
export interface Replica {
  /** The batch may be reused once this returns. */
  apply(batch: Uint8Array): void;
}

/** Puts batches of commands in the one order in which every replica applies them. */
export interface CommandLog {
  /** The log copies what it keeps. */
  propose(batch: Uint8Array): void;
}

/** The log of a single replica: a batch is committed by being proposed, and the store is its only copy. */
export function localLog(replica: Replica): CommandLog {
  return { propose: (batch) => replica.apply(batch) };
}
