import { errorMessage } from "../../base/errors.ts";
import type { Gate } from "../../base/gate.ts";
import { decodeText } from "../../base/text.ts";
import type { Members, RaftHost } from "../../raft/mod.ts";
import type { StoreDirectory } from "../../store/directory/store_directory.ts";
import type { Catalog } from "../catalog.ts";
import { isSameStreamConfig } from "../config/stream.ts";
import type { JetStreamContext } from "../context.ts";
import { type Definition, STREAM_DEFINITION } from "../definition.ts";
import { type ReplicaParts, StreamReplica } from "../replica/stream_replica.ts";
import type { Stream } from "../stream/stream.ts";
import { fromJsonText, toJsonText } from "../wire/codec.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import type { Controller } from "./controller.ts";
import type { MetaGroup } from "./meta_group.ts";
import { type Assignment, idOf, isAtRest, isSameSet, type StreamId, type StreamName } from "./meta_state.ts";
import type { ClusterContext } from "./parts.ts";

/** Far more elections than a group has between two changes to the meta group's state. */
const TERMS_PER_VERSION = 1_000_000;

/** An account's JetStream on this server. */
export interface Seat {
  readonly context: JetStreamContext;
  readonly catalog: Catalog;
}

export interface HoldingParts {
  readonly context: ClusterContext;
  readonly directory: StoreDirectory;
  readonly host: RaftHost;
  readonly meta: MetaGroup;
  readonly controller: Controller;
  /** Opening a store takes memory and descriptors. */
  readonly opening: Gate;
  /** Whether that stream was made while this server was running and in the cluster. */
  sawCreation(stream: StreamId): boolean;
  /** Undefined if the account has no JetStream here. */
  seatOf(account: string): Seat | undefined;
  loadAccount(account: string): Promise<void>;
  /** The replica's leader or members have changed. */
  onChange(holding: Holding): void;
  onLead(holding: Holding, stream: Stream): void;
}

/**
 * What this server has of one stream, and the steps that bring it in line with what the meta group says. It is
 * nothing, a folder, a plain stream in the catalog, or a replica, whose stream is in the catalog while it leads.
 */
export class Holding implements StreamName {
  readonly account: string;
  readonly name: string;
  replica: StreamReplica | undefined = undefined;
  /** Why it is not what it should be. */
  problem: string | undefined = undefined;
  readonly #parts: HoldingParts;
  #lastOpened: bigint | undefined = undefined;
  /** Since it was last opened. The new group has no log either, and must not be left in its turn. */
  #hasRefounded = false;
  #seat: Seat | undefined = undefined;

  constructor({ account, name }: StreamName, parts: HoldingParts) {
    this.account = account;
    this.name = name;
    this.#parts = parts;
  }

  get label(): string {
    return `${this.account} > ${this.name}`;
  }

  /** Undefined unless this server is among its holders. */
  get assignment(): Assignment | undefined {
    const assignment = this.#parts.meta.state.assignmentOf(this);
    return assignment?.holders.includes(this.#parts.context.self) ? assignment : undefined;
  }

  /** Undefined unless it takes messages here. */
  get stream(): Stream | undefined {
    return this.#seat?.catalog.streams.get(this.name);
  }

  /** Of what is open. */
  get created(): bigint | undefined {
    return (this.replica ?? this.stream)?.createdNanos;
  }

  /** Why this server is not a sound, current holder of the stream. */
  get ailment(): string | undefined {
    if (this.problem !== undefined || this.assignment === undefined) return this.problem;
    const { replica, assignment: { wanted } } = this;
    const { self } = this.#parts.context;
    if (replica === undefined) return this.created === undefined ? "it is being opened" : undefined;
    const isJoining = wanted.includes(self) && !replica.group.members.voters.includes(self);
    return replica.ailment ?? (isJoining ? "it has yet to be given a vote" : undefined);
  }

  /** Calls must not overlap. If it rejects, a later call takes up where it left off. */
  async reconcile(): Promise<void> {
    const { meta, controller, context: { self } } = this.#parts;
    await this.#findSeat();
    const discards = meta.state.discardsFor(self, this);
    for (const discard of discards) await this.#discard(discard);
    // Were it to hold the stream again before this is committed, a restart would delete the new copy.
    const isBack = discards.some(({ created }) => created === this.assignment?.created);
    if (!isBack) await this.#follow();
    if (discards.length > 0) await controller.ask("discarded", discards);
  }

  /** Keeps what is stored. */
  async close(): Promise<void> {
    const { replica, stream } = this;
    this.replica = undefined;
    this.#seat?.catalog.streams.delete(this.name);
    await (replica ?? stream)?.close();
  }

  report(problem: string): void {
    if (problem !== this.problem) {
      this.#parts.context.log.error(`Stream '${this.label}' is not served: ${problem}`);
    }
    this.problem = problem;
  }

  async #findSeat(): Promise<void> {
    const { seatOf, loadAccount } = this.#parts;
    if (seatOf(this.account) === undefined) await loadAccount(this.account);
    this.#seat = seatOf(this.account);
  }

  /** A folder whose configuration is damaged is taken for that stream's. */
  #has({ created }: StreamId): boolean {
    if (this.created !== undefined) return this.created === created;
    return this.#parts.directory.hasStream(this.account, this.name) &&
      (this.#stored()?.created ?? created) === created;
  }

  async #discard(id: StreamId): Promise<void> {
    if (!this.#has(id)) return;
    const { directory, host } = this.#parts;
    const { account, name, replica, stream } = this;
    if (replica !== undefined) {
      this.replica = undefined;
      await replica.destroy(this.#parts.meta.state.assignmentOf(this)?.created !== id.created);
    } else if (stream !== undefined) await this.#seat!.catalog.delete(stream);
    else {
      const group = directory.replicaGroupOf(account, name);
      await directory.discardStream(account, name);
      if (group) host.discard(group);
      this.#seat?.catalog.offline.delete(name);
    }
  }

  async #follow(): Promise<void> {
    const { meta, controller, context: { self }, opening } = this.#parts;
    const discards = () => meta.state.discardsFor(self, this);
    if (this.assignment === undefined && discards().length === 0) await this.#offer();
    const { assignment } = this;
    // The next pass sees to whatever is to be discarded.
    if (assignment === undefined || discards().some(({ created }) => created === assignment.created)) return;
    if (this.#seat === undefined) return this.report("its account has no JetStream on this server");
    if (assignment.isTentative && assignment.firstLeader === self) {
      await controller.ask("concludeAdoption", { stream: idOf(assignment), isHeld: this.#has(assignment) });
      return await this.#follow();
    }
    const created = this.created ?? this.#stored()?.created ?? assignment.created;
    if (created !== assignment.created) {
      return this.report("another stream of that name is stored on this server");
    }
    if (this.created === undefined) {
      // The change to the assignment brings on another pass.
      if (await this.#leaveLostGroup(assignment)) return;
      await opening.run(() => this.#open(assignment, this.#seat!));
    }
    if (this.created === undefined) return this.report("its stored data cannot be opened");
    this.problem = undefined;
    this.#hasRefounded = false;
    await this.#regroup(assignment);
    const { stream, replica } = this;
    if (replica?.group.id === assignment.group) replica?.setMembers(assignment.wanted);
    if (stream === undefined) return;
    if (!isSameStreamConfig(stream.config, assignment.config)) await stream.reconfigure(assignment.config);
    if (replica !== undefined && replica.group.id === assignment.group && !isAtRest(assignment)) {
      await this.#reportProgress(assignment, replica.group.members);
    }
  }

  /** For the leader of a stream that is being moved or scaled. */
  async #reportProgress(assignment: Assignment, { voters, learners }: Members): Promise<void> {
    const { controller } = this.#parts;
    const report = { stream: idOf(assignment), revision: assignment.revision };
    if (learners.length === 0 && isSameSet(voters, assignment.wanted)) await controller.ask("settle", report);
    else if (!isSameSet(voters, assignment.voters)) await controller.ask("noteVoters", { ...report, voters });
  }

  /** Resolves to whether this server was a group's only voter, has lost its log, and had to ask for a new group. */
  async #leaveLostGroup(assignment: Assignment): Promise<boolean> {
    const { controller, directory, host, context: { self } } = this.#parts;
    const { account, name, group, voters, holders } = assignment;
    if (group === undefined || holders.length === 1 || !isSameSet(voters, [self])) return false;
    const isStillPlain = directory.hasStream(account, name) &&
      directory.replicaGroupOf(account, name) === undefined;
    if (this.#hasRefounded || isStillPlain || host.dormantGroups().includes(group)) return false;
    await controller.ask("refound", { stream: idOf(assignment), group });
    return this.#hasRefounded = true;
  }

  /** A stream from before this server was in the cluster becomes the cluster's. */
  async #offer(): Promise<void> {
    const { directory, controller, context: { log } } = this.#parts;
    const { account, name } = this;
    if (this.created !== undefined || !directory.hasStream(account, name)) {
      return void (this.problem = undefined);
    }
    const stored = this.#stored();
    if (stored === undefined) return this.report("its stored configuration is damaged");
    if (directory.replicaGroupOf(account, name) !== undefined) {
      return this.report("it is a replica from another cluster");
    }
    if (this.#parts.meta.state.assignmentOf(this) !== undefined) {
      return this.report("the cluster has a stream of that name elsewhere");
    }
    const stream = { account, name, created: stored.created };
    await controller.ask("adopt", { stream, config: toJsonText(STREAM_CONFIG, stored.config) });
    log.info(`Stream '${this.label}' is now in the cluster`);
  }

  async #open(assignment: Assignment, { catalog }: Seat): Promise<void> {
    const { directory, meta, context: { self }, onLead } = this.#parts;
    const { account, name, created, config, group, voters, holders, firstLeader } = assignment;
    const isStored = directory.hasStream(account, name);
    const storedGroup = isStored && directory.replicaGroupOf(account, name) || undefined;
    const definition = { created, config };
    const isNew = !isStored && this.#lastOpened !== created && this.#parts.sawCreation(assignment);
    this.#lastOpened = created;
    if (!isStored && !isNew && config.storage === "file" && isSameSet(voters, [self])) {
      this.#parts.context.log.warn(`Stream '${this.label}' has no files on this server, and starts empty`);
    }
    const isPlain = storedGroup === undefined &&
      (group === undefined || (isStored && isSameSet(voters, [self])));
    if (isPlain) {
      if (catalog.offline.has(name)) return;
      if (isStored) await catalog.restore(name);
      else catalog.create(definition);
      if (this.stream !== undefined) onLead(this, this.stream);
      return;
    }
    // Each start of a server raises the version, so this is above the terms of any log that was lost.
    const unusedTerm = !isNew && holders.length > voters.length ? meta.state.version * TERMS_PER_VERSION : 0;
    const preferredLeader = isStored ? undefined : firstLeader;
    // A group that the assignment has left behind had come down to this server alone.
    const spec = storedGroup === undefined || storedGroup === group
      ? { group: group!, definition, voters, preferredLeader, isNew, unusedTerm }
      : { group: storedGroup, definition, voters: [self], preferredLeader: self };
    this.replica = await StreamReplica.open(spec, this.#replicaParts());
  }

  /** Goes from a group to none, or from none to a group. */
  async #regroup({ group }: Assignment): Promise<void> {
    const { catalog } = this.#seat!;
    if (this.replica !== undefined && this.replica.group.id !== group && this.stream !== undefined) {
      catalog.streams.set(this.name, await this.replica.dissolve());
      this.replica = undefined;
    }
    if (this.replica !== undefined || group === undefined) return;
    const stream = this.stream!;
    catalog.streams.delete(this.name);
    this.replica = await StreamReplica.adopt(stream, group, this.#replicaParts());
  }

  #replicaParts(): ReplicaParts {
    const { directory, host, onChange, onLead } = this.#parts;
    const { context, catalog: { streams } } = this.#seat!;
    return {
      context,
      directory,
      host,
      onLead: (stream) => {
        streams.set(this.name, stream);
        onLead(this, stream);
        onChange(this);
      },
      onResign: (stream) => streams.get(this.name) === stream && streams.delete(this.name),
      onChange: () => onChange(this),
    };
  }

  /** Undefined if there is none, or it cannot be read. */
  #stored(): Definition<StreamConfig> | undefined {
    const bytes = this.#parts.directory.storedConfig(this.account, this.name)?.snapshot;
    try {
      return bytes && fromJsonText(STREAM_DEFINITION, decodeText(bytes));
    } catch (error) {
      throw new Error(`its stored configuration is not understood: ${errorMessage(error)}`);
    }
  }
}
