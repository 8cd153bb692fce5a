import type { Log } from "../log/log.ts";
import type { Clock } from "../runtime/clock.ts";
import type { FileSystem } from "../runtime/files.ts";
import type { RandomSource } from "../runtime/runtime.ts";
import type { Members, PeerId, StateMachine } from "./state_machine.ts";

/** It may drop, repeat and reorder frames, but not change them. */
export interface PeerTransport {
  /**
   * Copies the frame before it returns. A frame has at most about 1 MiB, unless one entry is larger, and about
   * 8 MiB are in flight to a peer.
   */
  send(peer: PeerId, frame: Uint8Array): void;
}

/** Encrypts the write-ahead log, one write at a time. Neither method may keep its argument. */
export interface WalCipher {
  seal(plain: Uint8Array): Uint8Array;
  /** Throws for a wrong key, which stops the start. Damage is caught before, by a checksum. */
  open(sealed: Uint8Array): Uint8Array;
}

export interface HostParts {
  readonly files: FileSystem;
  readonly clock: Clock;
  readonly random: RandomSource;
}

export interface HostOptions {
  readonly self: PeerId;
  /** A directory for the write-ahead log alone. The caller holds the lock on it. */
  readonly path: string;
  readonly log: Log;
  readonly transport: PeerTransport;
  /** With a number, an entry counts once it is written, and is synced within that many milliseconds. */
  readonly syncInterval?: number | "always";
  /** Each start writes the whole log anew, so an old key is needed for one start only. */
  readonly cipher?: WalCipher;
  /** Wraps each round of applying and sending, so that the caller can write each socket once. */
  readonly inTurn?: (work: () => void) => void;
  /** The largest file of the log: 16 MiB by default. Compaction starts at four times that. */
  readonly segmentBytes?: number;
  /** Applied entries that are kept in memory for replicas that lag: 64 MiB by default, for all groups. */
  readonly retainedBytes?: number;
}

export interface GroupOptions {
  /** Never used again for another group. Short is fast: every message carries it. */
  readonly id: string;
  readonly machine: StateMachine;
  /**
   * The index of the last entry or snapshot that the machine holds, or 0. Later entries are applied again. If
   * it is less than `persist` promised, the replica counts as damaged. A state from before the group, such as
   * a stream that had one replica, passes 1, and is sent to the others as a snapshot.
   */
  readonly appliedIndex: number;
  /**
   * The founders, or the voters of the latest `onMembers` that the caller knows of. A server that is being
   * added is not among them. It counts only while the replica is unsound. A replica without a log cannot tell
   * a new group from a lost disk, so a group is founded only when all of these have opened it.
   */
  readonly voters: readonly PeerId[];
  /** Lets a majority found the group, after two seconds in which none of them has met a replica with a log. */
  readonly foundsWithMajority?: boolean;
  /**
   * An unsound replica stands for no lower term. Voters that have all lost their logs would count from 1 again,
   * and a replica that is not among `voters` would take their entries for those that it has.
   */
  readonly unusedTerm?: number;
  /** It stands for election at once. Name the same one on every replica. */
  readonly preferredLeader?: PeerId;
  /** Nothing is written, and `persist` is never called: for a state that lives in memory. */
  readonly isVolatile?: boolean;
  /** Its entries count only once they are synced, whatever the host's `syncInterval`. */
  readonly isAlwaysSynced?: boolean;
  /** As `reportDamage`, for damage that was found before opening. */
  readonly damage?: string;
  /** The machine holds half a snapshot. It needs a whole one, but its replica may vote. */
  readonly needsSnapshot?: boolean;
}

export interface PeerStatus {
  readonly id: PeerId;
  readonly isVoter: boolean;
  /** Whether its server has been heard in the last second or so. */
  readonly isOnline: boolean;
  /** Since its server was last heard. Undefined if it never was. */
  readonly silentMillis: number | undefined;
  /** Committed entries that it lacks. Only a leader knows: elsewhere it is 0. */
  readonly lag: number;
  /** A follower knows this only of the leader. */
  readonly isCurrent: boolean;
}

export interface GroupStatus {
  readonly role: "leader" | "follower" | "candidate" | "learner";
  readonly leader: PeerId | undefined;
  readonly term: number;
  readonly lastIndex: number;
  readonly commitIndex: number;
  readonly appliedIndex: number;
  /** It is new, damaged or back with an empty disk, and has no say until the others have filled it. */
  readonly isRepairing: boolean;
  readonly isQuiet: boolean;
  /** The entries that are in memory. */
  readonly logEntries: number;
  readonly logBytes: number;
  /** Every member but this server. */
  readonly peers: readonly PeerStatus[];
}

/** This server's replica of one group. */
export interface RaftGroup {
  readonly id: string;
  /** As last told to `onLeader`. */
  readonly leader: PeerId | undefined;
  readonly isLeader: boolean;
  /** It is sound, in touch with a leader (or, as leader, a quorum), and at most half a second behind. */
  readonly isCurrent: boolean;
  /** As committed. */
  readonly members: Members;
  /** The `voters` to open it with again. During a repair, `members` may be long out of date. */
  readonly trustedVoters: readonly PeerId[];
  /** The last entry that has arrived here, committed or not. */
  readonly lastIndex: number;
  readonly appliedIndex: number;
  /** The size of the proposals that are not applied yet. */
  readonly pendingBytes: number;

  /**
   * Copies the entry and returns its index. Returns 0, and drops it, if this server does not lead, is handing
   * over, cannot write its log or has 64 MiB pending.
   */
  propose(entry: Uint8Array): number;
  /**
   * Names the voters that the group should have. Tell every replica, again after each start: whichever leads
   * gets there one change at a time. It adds each newcomer as a learner, promotes it once it has caught up,
   * then removes the others, and hands over before its own removal. Keep a leaving replica open until the
   * leader's `onMembers` is without it.
   */
  setMembers(voters: readonly PeerId[]): void;
  /**
   * Commits and applies what is pending, then hands over to `preferred` if that is fit, or else to the fittest
   * voter. Resolves within two seconds, to whether this server has stopped leading, and the machine knows.
   */
  stepDown(preferred?: PeerId): Promise<boolean>;
  /** Says unasked what `persist` promises, up to that index, which frees the log's memory sooner. */
  notePersisted(index: number): void;
  /** The machine's state is not to be trusted. The replica neither votes nor leads until it has a snapshot. */
  reportDamage(reason: string): void;
  status(): GroupStatus;
  /** Stops the replica and keeps its log, from what was persisted on. The machine is not called again. */
  close(): void;
  /** Stops the replica and deletes its log. The machine is not called again. */
  remove(): void;
}

/** Runs all of a server's groups, over one write-ahead log and one stream of frames to each peer. */
export interface RaftHost {
  readonly self: PeerId;
  /** Why the log cannot be written at present. */
  readonly failure: Error | undefined;

  open(options: GroupOptions): RaftGroup;
  groups(): Iterable<RaftGroup>;
  /** The groups that have a log here and are not open. Each is kept until it is opened or discarded. */
  dormantGroups(): string[];
  discard(id: string): void;

  /** Takes a frame that a peer's host sent, and copies what it keeps. The frame names its sender. */
  receive(frame: Uint8Array): void;
  /** A hint that the way to a peer has closed, which spares its groups the wait for a timeout. */
  suspect(peer: PeerId): void;
  /** Steps down everywhere, and stands for no more elections: for lame duck mode and before `close`. */
  handOver(): Promise<void>;
  /** Stops every group and syncs the log. No machine is called again. */
  close(): Promise<void>;
}
