import { errorMessage } from "../../base/errors.ts";
import type {
  PeerId,
  RaftGroup,
  RaftHost,
  SnapshotSink,
  SnapshotSource,
  StateMachine,
} from "../../raft/mod.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { StoreDirectory } from "../../store/directory/store_directory.ts";
import { noJournal } from "../../store/journal.ts";
import type { MessageStore } from "../../store/message_store.ts";
import type { Ending } from "../consumer/outlet.ts";
import type { JetStreamContext } from "../context.ts";
import type { Definition } from "../definition.ts";
import type { Applier } from "../stream/applier.ts";
import { LeadershipLost, localLog } from "../stream/command_log.ts";
import { Stream } from "../stream/stream.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { Custody } from "./custody.ts";
import { isCommandBatch, readEntry } from "./entries.ts";
import { FollowerReads } from "./follower_reads.ts";
import { JournalBook } from "./journal_book.ts";
import { Porch } from "./porch.ts";
import { bookedStorage } from "./shared_storage.ts";
import { describeCopy, SnapshotInstaller } from "./snapshot_sink.ts";
import { BLANK_SNAPSHOT, LiveSnapshot } from "./snapshot_source.ts";
import { type CopyPlace, StreamCopy } from "./stream_copy.ts";
import { makePlain, startFrom } from "./succession.ts";
import { Tenure, type TenureListener } from "./tenure.ts";

/** What a stream held before it had a log counts as that log's first entry. */
const ADOPTED_INDEX = 1;
const HALF_INSTALLED = "it holds only a part of a snapshot";
const FIRST_RETRY_MILLIS = 250;
const MAX_RETRY_MILLIS = 8000;

export interface ReplicaSpec {
  readonly group: string;
  /** It counts only if this replica comes to found the stream. After that the log says what the stream is. */
  readonly definition: Definition<StreamConfig>;
  /** As in `GroupOptions`. */
  readonly voters: readonly PeerId[];
  readonly preferredLeader?: PeerId;
  readonly unusedTerm?: number;
  /** The caller saw the stream made, so this replica cannot have lost anything, and need not wait for every founder. */
  readonly isNew?: boolean;
}

export interface ReplicaParts extends TenureListener {
  readonly context: JetStreamContext;
  readonly directory: StoreDirectory;
  readonly host: RaftHost;
  /** The leader or the members have changed. */
  onChange?(): void;
}

/** This server's replica of a stream and its consumers. docs/replication.md describes how it works. */
export class StreamReplica implements StateMachine {
  /** It is replaced when the replica starts over from its checkpoint. */
  group!: RaftGroup;
  readonly #spec: ReplicaSpec;
  readonly #parts: ReplicaParts;
  readonly #place: CopyPlace;
  readonly #custody: Custody;
  readonly #retry: Alarm;
  #tenure: Tenure | undefined = undefined;
  #reads: FollowerReads | undefined = undefined;
  #porch: Porch | undefined = undefined;
  #wantedMembers: readonly PeerId[] | undefined = undefined;
  #retryMillis = FIRST_RETRY_MILLIS;
  /** Whether it has no open group. */
  #isDetached = true;
  #isClosed = false;

  private constructor(spec: ReplicaSpec, parts: ReplicaParts) {
    const { context, directory } = parts;
    this.#spec = spec;
    this.#parts = parts;
    this.#retry = new Alarm(context.clock, () => this.#reload());
    this.#place = {
      group: spec.group,
      context,
      directory,
      onSaved: (index) => this.#onSaved(index),
      onTrouble: (error, isDamage) => this.#onTrouble(error, isDamage),
    };
    this.#custody = new Custody(spec.definition.config, this.#place);
  }

  /** Files that are damaged or gone are no failure: they are repaired from the other replicas. */
  static async open(spec: ReplicaSpec, parts: ReplicaParts): Promise<StreamReplica> {
    const replica = new StreamReplica(spec, parts);
    await replica.#custody.load();
    replica.#join(spec.voters);
    return replica;
  }

  /**
   * Makes a plain stream the only member of a new group. The stream is closed at once, and `onLead` brings its
   * successor. If this rejects, the folder is closed too, and is the plain stream's or else a replica's.
   */
  static async adopt(stream: Stream, group: string, parts: ReplicaParts): Promise<StreamReplica> {
    const { storage, applier, config, createdNanos: created } = stream;
    const { self } = parts.host;
    const definition = { created, config };
    const replica = new StreamReplica({ group, definition, voters: [self], preferredLeader: self }, parts);
    const journals = new JournalBook();
    replica.#porch = new Porch(config, parts.context);
    stream.resign("Leadership Change");
    stream.copyJournalsTo(bookedStorage(storage, journals));
    const copy = replica.#custody.copy = new StreamCopy(storage, definition, replica.#place);
    copy.takeOver(ADOPTED_INDEX, applier, journals);
    try {
      await copy.checkpoint();
      // A consumer that could not be read is not in the checkpoint, so its file is all there is of it.
      if (stream.consumers.offline.size === 0) await copy.folder?.dropConsumers();
    } catch (error) {
      await replica.close().catch(() => {});
      throw error;
    } finally {
      stream.abandonProposals();
    }
    replica.#join([self]);
    return replica;
  }

  /** Only on the leader. */
  get stream(): Stream | undefined {
    return this.#tenure?.stream;
  }

  get config(): StreamConfig {
    return (this.copy ?? this.#spec).definition.config;
  }

  get createdNanos(): bigint {
    return this.#spec.definition.created;
  }

  get store(): MessageStore | undefined {
    return this.copy?.isSound ? this.copy.storage.messages : undefined;
  }

  get copy(): StreamCopy | undefined {
    return this.#custody.copy;
  }

  /** The committed journals, for reports and checks. */
  get journals(): JournalBook | undefined {
    return this.copy?.journals;
  }

  get consumerNames(): string[] {
    return this.journals?.consumerNames ?? [];
  }

  get isCurrent(): boolean {
    return this.#custody.trouble === undefined && this.copy?.applier !== undefined && this.group.isCurrent;
  }

  get ailment(): string | undefined {
    return this.#custody.trouble ?? (this.isCurrent ? undefined : "it is not current");
  }

  setMembers(voters: readonly PeerId[]): void {
    this.#wantedMembers = voters;
    if (!this.#isDetached) this.group.setMembers(voters);
  }

  /** What is under way is answered first. Resolves to whether this server has stopped leading. */
  async stepDown(preferred?: PeerId): Promise<boolean> {
    const tenure = this.#tenure;
    if (tenure === undefined) return this.#isDetached || !this.group.isLeader;
    tenure.retire("Hand-over");
    return await this.#handOver(tenure, preferred);
  }

  /** Makes the group's only member a plain stream, which is running. If it rejects, this is still a replica. */
  async dissolve(): Promise<Stream> {
    const { context } = this.#parts;
    const [tenure, copy] = [this.#tenure, this.copy];
    if (tenure?.stream === undefined || copy === undefined) throw new LeadershipLost();
    this.#porch = new Porch(this.config, context);
    tenure.retire("Hand-over");
    await tenure.log.drained();
    let journals;
    try {
      journals = await this.#custody.inOrder(() => copy.folder && makePlain(copy, copy.folder));
      if (this.#isClosed) throw new LeadershipLost();
    } catch (error) {
      // Whatever was done to the folder, its checkpoint stands.
      if (this.#custody.trouble === undefined && copy.folder !== undefined) this.#onTrouble(error, false);
      throw error;
    }
    const porch = this.#porch;
    this.#porch = this.#custody.copy = undefined;
    this.#stop("Hand-over");
    this.group.remove();
    void copy.release();
    const applier = copy.applier!;
    const stream = new Stream(copy.definition, copy.storage, context, {
      applier,
      log: localLog(applier),
    });
    startFrom(copy.journals, stream, (name) => journals?.get(name) ?? noJournal, context);
    porch?.close(stream);
    return stream;
  }

  async close(): Promise<void> {
    if (!this.#isDetached) this.group.close();
    this.#stop("Server Shutdown");
    await this.#custody.close();
  }

  /** Deletes this server's copy of the stream, and its log. `isGone` says that the other copies go too. */
  async destroy(isGone = true): Promise<void> {
    if (this.#isDetached) this.#parts.host.discard(this.#spec.group);
    else this.group.remove();
    this.#stop(isGone ? "Consumer Deleted" : "Leadership Change");
    await Promise.all([this.#custody.discard(), this.#custody.close()]);
  }

  apply(entry: Uint8Array, index: number): boolean {
    if (this.#custody.trouble !== undefined) return false;
    const { config, servedOrigin } = this.copy?.applier?.state ?? {};
    const copy = this.copy ?? this.#custody.found(entry);
    if (copy === undefined) return false;
    const applier = applierOf(copy);
    if (isCommandBatch(entry)) applier.apply(entry);
    else copy.applyToJournal(readEntry(entry));
    if (!copy.isSound) return false;
    copy.appliedIndex = index;
    copy.noteChange(entry.length);
    if (this.#tenure === undefined) {
      if (config !== applier.state.config || servedOrigin !== applier.state.servedOrigin) this.#reviewReads();
      this.#reads?.onApplied(index);
    } else this.#tenure.log.onApplied();
    return true;
  }

  persist(): Promise<void> {
    if (this.#custody.trouble !== undefined) return Promise.reject(new Error(this.#custody.trouble));
    return this.copy?.checkpoint() ?? Promise.resolve();
  }

  onLeader(leader: PeerId | undefined): void {
    this.#endTenure("Leadership Change");
    if (leader === this.#parts.host.self) this.#leadIfFit();
    else if (leader !== undefined) this.#porch?.close(undefined);
    this.#reviewReads();
    this.#parts.onChange?.();
  }

  onMembers(): void {
    this.#parts.onChange?.();
  }

  onCurrent(): void {
    this.#reviewReads();
  }

  describeHeld(): Uint8Array {
    return describeCopy(this.copy);
  }

  openSnapshot(held: Uint8Array): SnapshotSource {
    const copy = this.copy;
    if (this.#custody.trouble !== undefined) throw new Error(this.#custody.trouble);
    return copy === undefined ? BLANK_SNAPSHOT : new LiveSnapshot(copy, applierOf(copy), held);
  }

  receiveSnapshot(): SnapshotSink {
    const { clock, log } = this.#parts.context;
    this.#closeReads();
    return new SnapshotInstaller({
      prepare: (opening) => this.#custody.prepare(opening),
      clear: () => this.#custody.discard(),
      onInstalled: () => {
        log.info(`${this.#custody.label} has caught up, to sequence ${this.store?.lastSequence ?? 0}`);
        if (this.copy?.isSound !== false) this.#custody.trouble = undefined;
        this.#reviewReads();
      },
    }, clock);
  }

  #join(voters: readonly PeerId[]): void {
    const { group: id, preferredLeader, unusedTerm, definition } = this.#spec;
    const copy = this.copy;
    this.group = this.#parts.host.open({
      id,
      machine: this,
      appliedIndex: copy?.appliedIndex ?? 0,
      voters,
      preferredLeader,
      unusedTerm,
      foundsWithMajority: this.#spec.isNew && this.group === undefined,
      isVolatile: definition.config.storage === "memory",
      damage: this.#custody.trouble,
      needsSnapshot: copy !== undefined && copy.applier === undefined,
    });
    this.#isDetached = false;
    if (this.#wantedMembers !== undefined) this.group.setMembers(this.#wantedMembers);
  }

  /**
   * A group with no sound quorum left turns to a damaged replica. One in memory starts the stream afresh. One with
   * files declines, since the others would replace theirs with what it has.
   */
  #leadIfFit(): void {
    const isWhole = this.copy === undefined || this.copy.applier !== undefined;
    if (isWhole && this.#custody.trouble === undefined) return this.#lead();
    if (this.config.storage === "memory") {
      this.#custody.trouble = undefined;
      this.#custody.abandon();
      this.#lead();
    } else if (this.copy?.isSound !== false) this.group.reportDamage(this.#custody.trouble ?? HALF_INSTALLED);
  }

  #lead(): void {
    if (this.#custody.trouble !== undefined) return;
    const giveUp = () => {
      tenure.retire("Leadership Change");
      if (this.#tenure === tenure) void this.#handOver(tenure, undefined);
    };
    const tenure: Tenure = new Tenure(
      this.group,
      this.#parts.context,
      this.#parts,
      () => queueMicrotask(giveUp),
    );
    this.#tenure = tenure;
    this.#reviewReads();
    if (this.copy === undefined) tenure.found(this.#spec.definition);
    tenure.log.whenApplied((error) => {
      if (error !== undefined) return;
      tenure.serve(this.copy!);
      this.#porch?.close(tenure.stream);
      this.#porch = undefined;
    });
  }

  /** If nobody takes over, it leads afresh. */
  async #handOver(tenure: Tenure, preferred: PeerId | undefined): Promise<boolean> {
    const { group } = this;
    await group.stepDown(preferred);
    while (this.#tenure === tenure && group.pendingBytes > 0) await tenure.pause(FIRST_RETRY_MILLIS);
    if (this.#tenure !== tenure) return !group.isLeader || this.#isDetached;
    this.#endTenure("Leadership Change");
    if (group.isLeader) this.#lead();
    return !group.isLeader;
  }

  #endTenure(ending: Ending): void {
    const tenure = this.#tenure;
    this.#tenure = undefined;
    tenure?.end(ending);
  }

  #reviewReads(): void {
    const isDue = !this.#isDetached && this.#tenure === undefined && this.isCurrent;
    const names = isDue ? this.copy?.applier?.state.directNames ?? [] : [];
    if (names.join(" ") === (this.#reads?.servedNames.join(" ") ?? "")) return;
    this.#closeReads();
    if (names.length === 0) return;
    this.#reads = new FollowerReads(this.config.name, names, this.store!, this.group, this.#parts.context);
  }

  #closeReads(): void {
    this.#reads?.close();
    this.#reads = undefined;
  }

  #onSaved(index: number): void {
    if (!this.#isDetached) this.group.notePersisted(index);
    this.#retryMillis = FIRST_RETRY_MILLIS;
  }

  /** It comes in the middle of a read or a write, so all but the silence has to wait. */
  #onTrouble(error: unknown, isDamage: boolean): void {
    const trouble = this.#custody.trouble = errorMessage(error);
    this.#tenure?.silence();
    queueMicrotask(() => {
      if (this.#isDetached) return;
      const needsRepair = isDamage || this.copy?.folder === undefined;
      const outlook = needsRepair ? "awaits repair" : "starts over from its checkpoint";
      this.#parts.context.log.error(`${this.#custody.label} ${outlook}, because ${trouble}`);
      this.#endTenure("Leadership Change");
      this.#closeReads();
      this.#custody.abandon();
      if (needsRepair) return this.group.reportDamage(trouble);
      this.#isDetached = true;
      this.group.close();
      this.#parts.onChange?.();
      this.#reloadLater();
    });
  }

  #reloadLater(): void {
    if (this.#isClosed) return;
    this.#retry.ringWithin(this.#retryMillis);
    this.#retryMillis = Math.min(2 * this.#retryMillis, MAX_RETRY_MILLIS);
  }

  #reload(): void {
    this.#custody.load().then(() => this.#isClosed || this.#join(this.group.trustedVoters)).catch(() =>
      this.#reloadLater()
    );
  }

  #stop(ending: Ending): void {
    this.#isClosed = this.#isDetached = true;
    this.#retry.cancel();
    this.#endTenure(ending);
    this.#porch?.close(undefined);
    this.#closeReads();
  }
}

function applierOf({ applier }: StreamCopy): Applier {
  if (applier === undefined) throw new Error(HALF_INSTALLED);
  return applier;
}
