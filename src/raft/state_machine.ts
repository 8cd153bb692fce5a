/** A server's name among its peers. It must stay the same across restarts and a lost disk. */
export type PeerId = string;

export interface Members {
  readonly voters: readonly PeerId[];
  /** They are sent the log, and have no say. */
  readonly learners: readonly PeerId[];
}

/** A state on its way to a replica that the log cannot bring up to date. Entries are applied meanwhile. */
export interface SnapshotSource {
  /**
   * It follows the state as that changes, and stands for the last entry applied when `read` returns undefined,
   * which it must do without a promise. Otherwise it stands for the last one applied when it was opened.
   */
  readonly isLive?: boolean;
  /**
   * The next chunk, best of about 256 KiB, or undefined after the last. Calls never overlap, and the chunk is
   * copied before the next. Throwing ends the transfer, and a new one starts later.
   */
  read(): Uint8Array | undefined | Promise<Uint8Array | undefined>;
  /** Called once, however the transfer ends. */
  close(): void;
}

/** Calls never overlap. Throwing ends the transfer, and a new one starts later. */
export interface SnapshotSink {
  /** Takes the chunks as they were read, in order, each once. It may keep them. */
  write(chunk: Uint8Array): void | Promise<void>;
  /** Resolves when the new state, and the index that it stands for, would survive a power loss. */
  finish(index: number): Promise<void>;
  /** Called in place of `finish`, or after one that failed. */
  abort(): void;
}

/** What a group replicates. No method is ever called from within a call to the host or a group. */
export interface StateMachine {
  /**
   * Takes the committed entries in order. Indexes rise, with gaps. The bytes are good for the call: copy what
   * you keep.
   *
   * Return false, with nothing changed, to be given the entry again later, as on a full disk. A leader then
   * hands over. Throwing counts as `reportDamage`.
   */
  apply(entry: Uint8Array, index: number): boolean | void;
  /**
   * Resolves when all that was applied before the call would survive a power loss, so that a later
   * `appliedIndex` is at least that of the last entry or snapshot. The log is then given up to there. It is
   * called in the background, and again later if it fails.
   */
  persist(): Promise<void>;
  /**
   * Undefined while there is none. This server is named only once it has applied every earlier leader's
   * entries, and until the next call each entry that it applies is its own proposal. Proposals that are
   * unapplied by then may still be committed, or never.
   *
   * A damaged replica is named only as a last resort, when all voters agree that it holds the most. What it
   * has is then the group's state.
   */
  onLeader(leader: PeerId | undefined): void;
  /** The committed membership: after each change, and after a snapshot. */
  onMembers?(members: Members): void;
  /** The group's `isCurrent` has changed. */
  onCurrent?(isCurrent: boolean): void;

  /**
   * On a replica that needs a snapshot: a short account of what it holds, for the leader's `openSnapshot`.
   * The log reaches back only some tens of megabytes, so a large state should send just the difference.
   */
  describeHeld?(): Uint8Array;
  /** On the leader: the state, for one replica. `held` is empty without `describeHeld`. */
  openSnapshot(held: Uint8Array): SnapshotSource;
  /**
   * Starts to replace the state by the leader's. It may be overwritten in place: from here until
   * some sink has finished, even across restarts, the replica applies nothing, is not current and cannot lead.
   */
  receiveSnapshot(): SnapshotSink;
}
