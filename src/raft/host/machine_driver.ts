import type { Leadership } from "../core/leadership.ts";
import type { Position } from "../core/log.ts";
import type { RaftNode } from "../core/node.ts";
import type { Members, PeerId, StateMachine } from "../state_machine.ts";
import { Currency } from "./currency.ts";

/** Of one group, in one round. */
const SLICE_BYTES = 1024 * 1024;

export interface DriverOwner {
  readonly node: RaftNode;
  readonly machine: StateMachine;
  /** Any call to the machine may change these. */
  readonly isClosed: boolean;
  readonly mayApply: boolean;
  wake(): void;
}

/** Tells a machine of entries, leaders and members, in the order that it is promised. */
export class MachineDriver {
  // What the machine was last told.
  leader: PeerId | undefined;
  leadership: Leadership | undefined;
  members: Members;
  isCurrent = false;
  /** Of the last entry or snapshot that it took. */
  index: number;

  /** It has refused the next entry, and is asked again after each tick. */
  isRefusing = false;
  readonly currency: Currency;
  readonly #owner: DriverOwner;
  #isRetryDue = false;
  #hasNewMembers = false;

  constructor(owner: DriverOwner, index: number) {
    const { log, appliedIndex } = owner.node.state;
    this.#owner = owner;
    this.index = index;
    this.members = log.positionAt(appliedIndex).members;
    this.currency = new Currency(owner.node);
  }

  tick(): void {
    this.currency.tick();
    this.#isRetryDue = true;
  }

  apply(): void {
    const owner = this.#owner;
    const { state } = owner.node;
    const { log } = state;
    this.#announceLeader();
    if (this.isRefusing && !this.#isRetryDue) return;
    this.#isRetryDue = false;
    const startIndex = state.appliedIndex;
    // Only what is on its own disk, so that the machine is never ahead of the log.
    while (state.appliedIndex < Math.min(state.commitIndex, log.storedIndex) && owner.mayApply) {
      if (log.bytesBetween(startIndex, state.appliedIndex) >= SLICE_BYTES) return owner.wake();
      if (!this.#applyNext()) return;
    }
    if (state.appliedIndex > startIndex && owner.node.leadership?.handOver !== undefined) owner.wake();
  }

  announce(): void {
    const owner = this.#owner;
    this.#announceLeader();
    if (this.#hasNewMembers && !owner.isClosed) {
      this.#hasNewMembers = false;
      owner.machine.onMembers?.(this.members);
    }
    if (owner.isClosed || this.currency.judge(this.leadership !== undefined) === this.isCurrent) return;
    this.isCurrent = !this.isCurrent;
    owner.machine.onCurrent?.(this.isCurrent);
  }

  onInstalled({ index, members }: Position): void {
    this.index = index;
    this.members = members;
    this.isRefusing = false;
    this.#hasNewMembers = true;
  }

  stop(): void {
    this.isCurrent = false;
    this.leader = this.leadership = undefined;
  }

  #applyNext(): boolean {
    const owner = this.#owner;
    const { state } = owner.node;
    // It is moved first, for a machine that reports it as persisted within the call.
    const index = ++state.appliedIndex;
    const { data, members } = state.log.at(index);
    const wasRefusing = this.isRefusing;
    const isRefused = data !== undefined && owner.machine.apply(data, index) === false;
    if (!owner.mayApply) return false;
    this.isRefusing = isRefused;
    if (isRefused !== wasRefusing) owner.wake();
    if (isRefused) {
      state.appliedIndex--;
      return false;
    }
    if (data !== undefined) this.index = index;
    if (members !== undefined) {
      this.members = members;
      owner.machine.onMembers?.(members);
    }
    if (data === undefined) this.#announceLeader();
    return true;
  }

  #announceLeader(): void {
    const { leadership, following, state } = this.#owner.node;
    if (this.leadership !== undefined && this.leadership !== leadership) this.#tellLeader(following?.leader);
    if (leadership === undefined) {
      if (this.leader !== following?.leader) this.#tellLeader(following?.leader);
    } else if (this.leadership === undefined) {
      if (state.appliedIndex >= leadership.firstIndex) this.#tellLeader(state.self, leadership);
      else if (this.leader !== undefined) this.#tellLeader(undefined);
    }
  }

  #tellLeader(leader: PeerId | undefined, leadership?: Leadership): void {
    if (this.#owner.isClosed) return;
    this.leader = leader;
    this.leadership = leadership;
    this.#owner.machine.onLeader(leader);
  }
}
