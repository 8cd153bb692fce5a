import { errorMessage } from "../../base/errors.ts";
import type { Leadership } from "../core/leadership.ts";
import type { Position } from "../core/log.ts";
import type { RaftNode } from "../core/node.ts";
import type { PeerId, StateMachine } from "../state_machine.ts";
import type { GroupContext } from "./context.ts";
import { SnapshotReceiver } from "./snapshot_receiver.ts";
import { SnapshotSender } from "./snapshot_sender.ts";
import type { SnapshotAck, SnapshotPart } from "./wire.ts";

const MAX_SENDING = 16;
const RETRY_TICKS = 3;

export interface TransferOwner {
  readonly name: string;
  readonly node: RaftNode;
  readonly machine: StateMachine;
  sendAtOnce(peer: PeerId, message: SnapshotPart | SnapshotAck): void;
  wake(): void;
  mayOverwrite(): boolean;
  onInstalled(position: Position): void;
}

/** One group's snapshots on their way out and in. */
export class Transfers {
  readonly #owner: TransferOwner;
  readonly #context: GroupContext;
  readonly #senders = new Map<PeerId, SnapshotSender>();
  /** The term as leader that the senders belong to. */
  #leadership: Leadership | undefined;
  #pauseTicks = 0;
  #receiver: SnapshotReceiver | undefined;
  /** It waits for the receiver before it to let go of the machine. */
  #offer: SnapshotPart | undefined;

  constructor(owner: TransferOwner, context: GroupContext) {
    this.#owner = owner;
    this.#context = context;
  }

  /** The machine must be left alone. */
  get isReceiving(): boolean {
    return this.#receiver !== undefined;
  }

  get isIdle(): boolean {
    return this.#receiver === undefined && this.#offer === undefined && this.#senders.size === 0;
  }

  take(from: PeerId, message: SnapshotPart | SnapshotAck): void {
    const { state, following } = this.#owner.node;
    if (message.term !== state.term) return;
    if (message.type === "snapshotAck") return this.#senders.get(from)?.onAck(message);
    if (from !== following?.leader) return;
    if (message.number === 0) {
      this.#receiver?.giveUp();
      this.#offer = message;
    } else if (message.transfer === this.#receiver?.transfer) this.#receiver.take(message);
  }

  tick(): void {
    this.#pauseTicks--;
    this.#receiver?.tick();
    for (const sender of this.#senders.values()) sender.tick();
  }

  stopReceiving(): void {
    this.#receiver?.giveUp();
    this.#offer = undefined;
  }

  advance(): void {
    this.#advanceSenders();
    const { following, state } = this.#owner.node;
    if (this.#offer?.term !== state.term || following === undefined) this.#offer = undefined;
    if (this.#receiver?.term !== state.term || following === undefined) this.#receiver?.giveUp();
    this.#receiver?.advance();
    if (this.#receiver?.isOver) this.#receiver = undefined;
    if (this.#receiver !== undefined || this.#offer === undefined) return;
    this.#receiver = this.#receive(this.#offer, following!.leader);
    this.#offer = undefined;
    this.#receiver.advance();
  }

  /** Lets go of sources and sinks. */
  close(): void {
    for (const peer of this.#senders.keys()) this.#endSending(peer);
    this.stopReceiving();
    this.#receiver?.advance();
  }

  #advanceSenders(): void {
    const { leadership, state } = this.#owner.node;
    for (const [peer, sender] of this.#senders) {
      const follower = leadership === this.#leadership ? leadership?.followers.get(peer) : undefined;
      if (follower !== undefined) sender.advance();
      if (follower !== undefined && sender.outcome === undefined) continue;
      this.#endSending(peer);
      if (follower === undefined) continue;
      follower.needsSnapshot = false;
      const { outcome } = sender;
      follower.restartFrom(outcome instanceof Error ? state.log.lastIndex : outcome!.index);
      this.#owner.wake();
      if (!(outcome instanceof Error)) continue;
      this.#pauseTicks = RETRY_TICKS;
      this.#context.log.debug(`${this.#owner.name} sends its snapshot to ${peer} again: ${outcome.message}`);
    }
    this.#leadership = leadership;
    if (leadership === undefined || this.#pauseTicks > 0) return;
    for (const { id, needsSnapshot } of leadership.followers.values()) {
      if (!needsSnapshot || this.#senders.has(id) || !leadership.isReachable(id)) continue;
      if (this.#context.sendingCount < MAX_SENDING) this.#startSending(id);
    }
  }

  #startSending(peer: PeerId): void {
    const owner = this.#owner;
    const { state } = owner.node;
    this.#context.sendingCount++;
    const sender = new SnapshotSender({
      term: state.term,
      transfer: this.#context.random(2 ** 30),
      openSource: (held) => owner.machine.openSnapshot(held),
      appliedPosition: () => state.log.positionAt(state.appliedIndex),
      hasRoom: () => state.surroundings.hasRoom(peer),
      send: (part) => owner.sendAtOnce(peer, part),
      wake: () => owner.wake(),
    });
    this.#senders.set(peer, sender);
  }

  #endSending(peer: PeerId): void {
    const sender = this.#senders.get(peer)!;
    this.#senders.delete(peer);
    this.#context.sendingCount--;
    sender.close();
  }

  #receive(offer: SnapshotPart, leader: PeerId): SnapshotReceiver {
    const owner = this.#owner;
    return new SnapshotReceiver(offer, {
      machine: owner.machine,
      mayOverwrite: () => owner.mayOverwrite(),
      onInstalled: (position) => owner.onInstalled(position),
      onFailed: (error) =>
        this.#context.log.warn(`${owner.name} could not take a snapshot: ${errorMessage(error)}`),
      send: (ack) => owner.sendAtOnce(leader, ack),
      wake: () => owner.wake(),
    });
  }
}
