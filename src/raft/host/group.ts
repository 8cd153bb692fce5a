import { describeFault, errorMessage } from "../../base/errors.ts";
import { encodeText, quote } from "../../base/text.ts";
import type { GroupOptions, GroupStatus, RaftGroup } from "../api.ts";
import type { Entry, Position } from "../core/log.ts";
import { everyMember } from "../core/membership.ts";
import type { Append } from "../core/messages.ts";
import { RaftNode } from "../core/node.ts";
import type { RaftState } from "../core/state.ts";
import type { Members, PeerId, StateMachine } from "../state_machine.ts";
import type { StoredGroup } from "../wal/records.ts";
import { Arena } from "./arena.ts";
import type { GroupContext } from "./context.ts";
import { GroupStorage } from "./group_storage.ts";
import { type DriverOwner, MachineDriver } from "./machine_driver.ts";
import { openState } from "./opening.ts";
import { statusOf } from "./status.ts";
import { type TransferOwner, Transfers } from "./transfers.ts";
import type { WireMessage } from "./wire.ts";

const MEBIBYTE = 1024 * 1024;
const MAX_PENDING_BYTES = 64 * MEBIBYTE;
/** Reached only if the machine cannot persist. */
const MAX_UNPERSISTED_BYTES = 256 * MEBIBYTE;
/** Messages wait while promises are synced. Raft sends again what is dropped beyond this. */
const MAX_HELD_MESSAGES = 256;

/** Runs one replica: it joins a `RaftNode` to the log, the peers and the machine. */
export class Group implements RaftGroup, DriverOwner, TransferOwner {
  readonly id: string;
  readonly node: RaftNode;
  readonly machine: StateMachine;
  readonly storage: GroupStorage;
  isClosed = false;
  readonly #context: GroupContext;
  readonly #state: RaftState;
  readonly #encodedId: Uint8Array;
  readonly #isVolatile: boolean;
  readonly #transfers: Transfers;
  readonly #driver: MachineDriver;
  readonly #arena = new Arena();
  #persisting: Promise<void> | undefined;
  #onSteppedDown: ((hasStopped: boolean) => void)[] = [];

  constructor(options: GroupOptions, stored: StoredGroup | undefined, context: GroupContext) {
    this.id = options.id;
    this.machine = options.machine;
    this.#context = context;
    this.#encodedId = encodeText(options.id);
    this.#isVolatile = options.isVolatile ?? false;
    const { state, damage } = openState(context.self, options, stored, {
      random: context.random,
      isOnline: (peer) => context.link(peer).isOnline,
      hasRoom: (peer) => {
        const { hasRoom } = context.link(peer);
        if (!hasRoom) context.awaitRoom(this, peer);
        return hasRoom;
      },
    });
    this.#state = state;
    state.mayLead = context.mayLead;
    state.unusedTerm = options.unusedTerm ?? 0;
    this.node = new RaftNode(state);
    this.node.foundsWithMajority = options.foundsWithMajority ?? false;
    this.storage = new GroupStorage(
      this.#isVolatile ? undefined : context.wal,
      this.#encodedId,
      state,
      stored,
    );
    this.storage.isAlwaysSynced = options.isAlwaysSynced ?? false;
    this.#transfers = new Transfers(this, context);
    this.#driver = new MachineDriver(this, options.appliedIndex);
    if (damage !== undefined) this.#onDamage(damage, options.appliedIndex);
    if (options.preferredLeader === context.self || state.log.members.voters.length === 1) this.node.stand();
    else if (options.preferredLeader !== undefined && state.term === 0) this.node.standBack();
  }

  get name(): string {
    return `Raft group ${quote(this.id)}`;
  }

  get leader(): PeerId | undefined {
    return this.#driver.leader;
  }

  get members(): Members {
    return this.#driver.members;
  }

  get trustedVoters(): readonly PeerId[] {
    return this.#state.trustedVoters;
  }

  get isLeader(): boolean {
    return this.#driver.leadership !== undefined;
  }

  get isCurrent(): boolean {
    const { isCurrent, currency } = this.#driver;
    return isCurrent && !this.#state.promises.needsSnapshot && currency.isInTouch(this.#context);
  }

  get lastIndex(): number {
    return this.#state.log.lastIndex;
  }

  get appliedIndex(): number {
    return this.#state.appliedIndex;
  }

  get pendingBytes(): number {
    return this.#state.log.bytesAfter(this.#state.appliedIndex);
  }

  get needsTicks(): boolean {
    const { isQuiet, appliedIndex, commitIndex } = this.#state;
    const hasWork = appliedIndex < commitIndex || !this.#transfers.isIdle || this.#onSteppedDown.length > 0;
    return !this.isClosed && (!isQuiet || hasWork);
  }

  get mayApply(): boolean {
    return !this.isClosed && !this.#state.promises.needsSnapshot && !this.#transfers.isReceiving;
  }

  /** The entries in memory. */
  get heldBytes(): number {
    return this.#state.log.bytesAfter(0);
  }

  get unpersistedBytes(): number {
    return this.#state.log.bytesBetween(this.storage.persisted.index, this.#state.appliedIndex);
  }

  propose(entry: Uint8Array): number {
    const { leadership } = this.node;
    if (leadership === undefined || leadership !== this.#driver.leadership || this.isClosed) return 0;
    if (leadership.handOver !== undefined || this.#isFull || this.#context.wal.failure !== undefined) {
      return 0;
    }
    this.wake();
    return leadership.append(this.#arena.copy(entry), undefined);
  }

  setMembers(voters: readonly PeerId[]): void {
    if (voters.length === 0) throw new RangeError("a group needs at least one voter");
    this.node.setWanted([...new Set(voters)]);
    this.wake();
  }

  stepDown(preferred?: PeerId): Promise<boolean> {
    const { leadership } = this.node;
    if ((leadership === undefined && !this.isLeader) || this.isClosed) return Promise.resolve(true);
    leadership?.beginHandOver(preferred);
    this.wake();
    return new Promise((resolve) => this.#onSteppedDown.push(resolve));
  }

  notePersisted(index: number): void {
    const { log, appliedIndex, promises } = this.#state;
    if (promises.needsSnapshot || index <= this.storage.persisted.index || index > appliedIndex) return;
    this.storage.persisted = { ...log.positionAt(index), machineIndex: index };
    this.trim(false);
  }

  reportDamage(reason: string): void {
    if (!this.isClosed) this.#onDamage(reason, this.#state.appliedIndex);
  }

  status(): GroupStatus {
    return statusOf(this.node, this.#context);
  }

  close(): void {
    if (!this.isClosed) this.#context.onClosed(this, this.#stop().close());
  }

  remove(): void {
    if (this.isClosed) return;
    this.#stop().remove();
    this.#context.onClosed(this, undefined);
  }

  wake(): void {
    if (!this.isClosed) this.#context.schedule(this);
  }

  involves(peer: PeerId): boolean {
    const { voters, learners } = this.#state.log.members;
    return voters.includes(peer) || learners.includes(peer) || this.node.leader === peer;
  }

  peers(): PeerId[] {
    return everyMember(this.#state.log.members).filter((peer) => peer !== this.#state.self);
  }

  receive(from: PeerId, message: WireMessage): void {
    if (message.type === "snapshotPart" || message.type === "snapshotAck") {
      this.#transfers.take(from, message);
    } else this.node.step(from, message.type === "append" ? this.#keep(message) : message);
    if (this.node.hasDiverged) this.reportDamage("its leader's log contradicts what it has applied");
    this.wake();
  }

  tick(): void {
    if (!this.#state.isQuiet) this.node.tick();
    this.#transfers.tick();
    this.#driver.tick();
    // No sooner, so that a caller who then proposes, is refused and steps down again does not spin.
    const { leadership } = this.node;
    if (leadership !== undefined && leadership.handOver === undefined) this.#answerStepDowns(false);
  }

  /** The first half of a round: to the log, and to the peers. */
  exchange(): void {
    const { node, storage } = this;
    const state = this.#state;
    const mayLead = this.#context.mayLead && !this.#driver.isRefusing;
    if (mayLead !== state.mayLead) {
      state.mayLead = mayLead;
      node.announceChange();
    }
    // A sole voter has nobody to make way for.
    const isStuck = this.#driver.isRefusing || this.#context.wal.failure !== undefined;
    if (isStuck && state.log.members.voters.length > 1) node.resign();
    if (state.log.base.index > storage.persisted.index) storage.rebase(state.log.base);
    for (let hasMore = true; hasMore;) {
      storage.write();
      hasMore = node.advance();
      storage.write();
      hasMore = this.#sendOutbox() && hasMore;
    }
    if (state.isQuiet) this.#arena.release();
    else if (state.outbox.length === 0) this.#arena.recycle(state.log.base.index, state.log.lastIndex);
    // Without a disk to wait for, nothing else would look at what was just appended.
    if (
      this.#isVolatile && node.leadership?.followers.size === 0 && state.commitIndex < state.log.lastIndex
    ) {
      this.wake();
    }
  }

  /** The second half of a round, and the only place where the machine is called. */
  serve(): void {
    try {
      this.#driver.apply();
      if (!this.isClosed) this.#transfers.advance();
      this.#driver.announce();
    } catch (error) {
      this.reportDamage(describeFault(error));
    }
    if (this.#onSteppedDown.length > 0 && this.node.leadership === undefined) this.#answerStepDowns(true);
  }

  /** Resolves however it ends. */
  persist(): Promise<void> {
    if (!this.mayApply || this.unpersistedBytes <= 0) return Promise.resolve();
    return this.#persisting ??= this.#persist().finally(() => this.#persisting = undefined);
  }

  /** Frees what is persisted, except for what a member still lacks, unless memory is short. */
  trim(isShort: boolean): void {
    const { log, sharedIndex } = this.#state;
    log.dropThrough(Math.min(this.storage.persisted.index, isShort ? Infinity : sharedIndex));
  }

  sendAtOnce(peer: PeerId, message: WireMessage): void {
    this.#context.link(peer).add(this.#encodedId, message);
  }

  mayOverwrite(): boolean {
    const { promises, log } = this.#state;
    if (!promises.needsSnapshot || (!promises.isSound && log.lastIndex > 0)) {
      this.node.beginSnapshot();
      if (!promises.isSound) this.storage.rebase(log.base);
      this.wake();
    }
    return this.storage.arePromisesSafe && this.#persisting === undefined;
  }

  onInstalled(position: Position): void {
    const { promises, log } = this.#state;
    // Taking it would drop entries that a leader has counted. A later one will come.
    if (promises.isSound && position.index < log.base.index) return;
    this.node.finishSnapshot(position);
    this.storage.rebase(position);
    this.#driver.onInstalled(position);
    this.#context.log.debug(`${this.name} took a snapshot up to entry ${position.index}`);
  }

  get #isFull(): boolean {
    const { log, commitIndex, appliedIndex } = this.#state;
    // A follower's uncommitted entries may need later ones to be committed or replaced.
    const through = this.node.leadership === undefined ? commitIndex : log.lastIndex;
    return log.bytesBetween(appliedIndex, through) >= MAX_PENDING_BYTES ||
      this.unpersistedBytes >= MAX_UNPERSISTED_BYTES;
  }

  /** With entries of its own, or with none if it has too many already. */
  #keep(append: Append): Append {
    if (append.entries.length === 0) return append;
    const own = ({ term, data, members }: Entry) => ({ term, data: data && this.#arena.copy(data), members });
    return { ...append, entries: this.#isFull ? [] : append.entries.map(own) };
  }

  #answerStepDowns(hasStopped: boolean): void {
    for (const resolve of this.#onSteppedDown.splice(0)) resolve(hasStopped);
  }

  #sendOutbox(): boolean {
    const { outbox } = this.#state;
    if (!this.storage.arePromisesSafe) {
      if (outbox.length > MAX_HELD_MESSAGES) outbox.splice(0, outbox.length - MAX_HELD_MESSAGES);
      return false;
    }
    for (const { to, message } of outbox) this.sendAtOnce(to, message);
    outbox.length = 0;
    return true;
  }

  async #persist(): Promise<void> {
    const { log, appliedIndex } = this.#state;
    const machineIndex = Math.min(this.#driver.index, appliedIndex);
    const checkpoint = { ...log.positionAt(appliedIndex), machineIndex };
    try {
      if (!this.#isVolatile && checkpoint.machineIndex > this.storage.persisted.machineIndex) {
        await this.machine.persist();
      }
      const isSameState = !this.#state.promises.needsSnapshot && !this.isClosed;
      if (isSameState && checkpoint.index > this.storage.persisted.index) this.storage.persisted = checkpoint;
    } catch (error) {
      if (!this.isClosed) {
        this.#context.log.warn(`${this.name} could not save its state: ${errorMessage(error)}`);
      }
    }
  }

  #onDamage(reason: string, appliedIndex: number): void {
    this.#context.log.warn(`${this.name} is damaged here, and will be repaired by its peers: ${reason}`);
    this.#transfers.stopReceiving();
    this.node.becomeUnsound(appliedIndex);
    this.storage.rebase(this.#state.log.base);
    this.#driver.isRefusing = false;
    this.wake();
  }

  #stop(): GroupStorage {
    this.node.resign();
    this.storage.write();
    this.#sendOutbox();
    this.isClosed = true;
    this.#driver.stop();
    this.#transfers.close();
    this.#answerStepDowns(true);
    return this.storage;
  }
}
