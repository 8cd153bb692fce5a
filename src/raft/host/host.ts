import { dirname } from "node:path";
import { describeFault, errorMessage } from "../../base/errors.ts";
import { FastRandom } from "../../base/fast_random.ts";
import { encodeText, quote } from "../../base/text.ts";
import type { Log } from "../../log/log.ts";
import type { Clock, Timer } from "../../runtime/clock.ts";
import type { GroupOptions, HostOptions, HostParts, RaftGroup, RaftHost } from "../api.ts";
import type { VoteRequest } from "../core/messages.ts";
import { SILENCE_TICKS, TICK_MILLIS } from "../core/timing.ts";
import { readName } from "../entry_format.ts";
import type { PeerId } from "../state_machine.ts";
import { WalFolder } from "../wal/folder.ts";
import { addRemovalRecord, addStoredGroup, type StoredGroup } from "../wal/records.ts";
import { recover } from "../wal/recovery.ts";
import { Wal } from "../wal/wal.ts";
import type { GroupContext } from "./context.ts";
import { readFrame } from "./frame.ts";
import { Group } from "./group.ts";
import { type LinkParts, PeerLink } from "./peer_link.ts";
import { Upkeep } from "./upkeep.ts";
import { readMessage } from "./wire.ts";

const MEBIBYTE = 1024 * 1024;
const MAX_EARLY_VOTES = 1024;
const FORGET_PEER_TICKS = 6000;
const WARNING_TICKS = 100;

export async function openRaftHost(parts: HostParts, options: HostOptions): Promise<RaftHost> {
  parts.files.makeDirectory(options.path);
  await parts.files.syncDirectory(dirname(options.path));
  const host = new Host(parts, options);
  await host.wal.settle();
  return host;
}

/**
 * Works in rounds. Each takes the groups to which something has happened, writes what they have for the log
 * as one frame and what they have for each peer as another, and then applies what is committed.
 */
export class Host implements RaftHost, GroupContext {
  readonly self: PeerId;
  readonly clock: Clock;
  readonly log: Log;
  readonly wal: Wal;
  readonly random: (bound: number) => number;
  sendingCount = 0;
  readonly #inTurn: (work: () => void) => void;
  readonly #linkParts: LinkParts;
  readonly #upkeep: Upkeep;
  readonly #groups = new Map<string, Group>();
  readonly #dormant: Map<string, StoredGroup>;
  readonly #links = new Map<PeerId, PeerLink>();
  #scheduled = new Set<Group>();
  readonly #awake = new Set<Group>();
  readonly #awaitingDisk = new Set<Group>();
  readonly #awaitingRoom = new Map<PeerId, Set<Group>>();
  /** Founders open a group at slightly different times, and the first should not have to ask twice. */
  readonly #earlyVotes = new Map<string, { from: PeerId; request: VoteRequest; tick: number }>();
  #ticks = 0;
  #warnedTick = -Infinity;
  #tickTimer: Timer;
  #roundTimer: Timer | undefined;
  #seenFailure: Error | undefined;
  #isLeaving = false;
  #closing: Promise<void> | undefined;

  constructor(parts: HostParts, options: HostOptions) {
    const { self, log, cipher, transport } = options;
    const { clock } = parts;
    const random = new FastRandom(parts.random);
    this.self = self;
    this.clock = clock;
    this.log = log;
    this.random = (bound) => random.below(bound);
    this.#inTurn = options.inTurn ?? ((work) => work());
    this.#linkParts = { self, clock, transport, random: this.random };

    const folder = new WalFolder(parts, options.path);
    const { groups: dormant, damage, freeNumber } = recover(folder, cipher);
    if (damage !== undefined) {
      log.error(`The Raft log is lost, and its groups will be repaired by peers: ${damage}`);
    }
    this.#dormant = dormant;
    const wal = this.wal = new Wal(folder, freeNumber, {
      clock,
      log,
      cipher,
      syncInterval: options.syncInterval ?? "always",
      segmentBytes: options.segmentBytes ?? 16 * MEBIBYTE,
      onProgress: () => this.#onDiskProgress(),
      onRotated: () => this.#upkeep.onRotated(),
    });
    for (const [id, stored] of dormant) addStoredGroup(wal.records, encodeText(id), stored);
    const retainedBytes = options.retainedBytes ?? 64 * MEBIBYTE;
    this.#upkeep = new Upkeep({ wal, log, groups: this.#groups, dormant, retainedBytes });
    this.#tickTimer = clock.after(TICK_MILLIS, this.#tick);
  }

  get failure(): Error | undefined {
    return this.wal.failure;
  }

  get mayLead(): boolean {
    return !this.#isLeaving && this.wal.failure === undefined;
  }

  open(options: GroupOptions): RaftGroup {
    const { id } = options;
    if (this.#closing !== undefined) throw new Error("the Raft host is closed");
    if (this.#groups.has(id)) throw new Error(`Raft group ${quote(id)} is open already`);
    if (options.isVolatile) this.discard(id);
    const group = new Group(options, this.#dormant.get(id), this);
    this.#dormant.delete(id);
    this.#groups.set(id, group);
    for (const peer of group.peers()) this.link(peer);
    const early = this.#earlyVotes.get(id);
    this.#earlyVotes.delete(id);
    if (early !== undefined && this.#ticks - early.tick < SILENCE_TICKS) {
      group.receive(early.from, early.request);
    }
    group.wake();
    return group;
  }

  groups(): Iterable<RaftGroup> {
    return this.#groups.values();
  }

  dormantGroups(): string[] {
    return [...this.#dormant.keys()];
  }

  discard(id: string): void {
    if (!this.#dormant.delete(id)) return;
    addRemovalRecord(this.wal.records, encodeText(id));
    this.#requestRound();
  }

  receive(bytes: Uint8Array): void {
    if (this.#closing !== undefined) return;
    try {
      this.#receive(bytes);
    } catch (error) {
      if (this.#ticks - this.#warnedTick < WARNING_TICKS) return;
      this.#warnedTick = this.#ticks;
      this.log.warn(`A Raft frame was dropped: ${errorMessage(error)}`);
    }
  }

  suspect(peer: PeerId): void {
    const link = this.#links.get(peer);
    if (!link?.isOnline) return;
    link.silentTicks = SILENCE_TICKS;
    this.#tellGroups(peer, "onPeerLost");
  }

  async handOver(): Promise<void> {
    this.#isLeaving = true;
    for (const group of this.#groups.values()) group.wake();
    await Promise.all([...this.#groups.values()].map((group) => group.stepDown()));
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  link(peer: PeerId): PeerLink {
    let link = this.#links.get(peer);
    if (link === undefined) this.#links.set(peer, link = new PeerLink(peer, this.#linkParts));
    return link;
  }

  schedule(group: Group): void {
    this.#scheduled.add(group);
    this.#requestRound();
  }

  awaitRoom(group: Group, peer: PeerId): void {
    this.#awaitingRoom.set(peer, (this.#awaitingRoom.get(peer) ?? new Set<Group>()).add(group));
  }

  onClosed(group: Group, kept: StoredGroup | undefined): void {
    this.#groups.delete(group.id);
    if (kept !== undefined) this.#dormant.set(group.id, kept);
    for (const set of [this.#scheduled, this.#awake, this.#awaitingDisk, ...this.#awaitingRoom.values()]) {
      set.delete(group);
    }
    this.#upkeep.forget(group);
    this.#requestRound();
  }

  #receive(bytes: Uint8Array): void {
    const frame = readFrame(bytes);
    const { from, messages } = frame;
    const link = this.link(from);
    const verdict = link.hear(frame);
    if (verdict === "stale") return;
    if (verdict === "uncertain") this.#tellGroups(from, "onPeerUncertain");
    if (verdict === "uncertain" || !messages.isDone) this.#requestRound();
    if (this.#awaitingRoom.size > 0 && link.hasRoom) {
      for (const group of this.#awaitingRoom.get(from) ?? []) group.wake();
      this.#awaitingRoom.delete(from);
    }
    while (!messages.isDone) {
      const id = readName(messages);
      const message = readMessage(messages);
      const group = this.#groups.get(id);
      if (group !== undefined) group.receive(from, message);
      else if (message.type === "vote" && message.isPreVote) {
        if (this.#earlyVotes.size >= MAX_EARLY_VOTES) this.#earlyVotes.clear();
        this.#earlyVotes.set(id, { from, request: message, tick: this.#ticks });
      }
    }
  }

  #tellGroups(peer: PeerId, news: "onPeerLost" | "onPeerUncertain"): void {
    for (const group of this.#groups.values()) {
      if (!group.involves(peer)) continue;
      group.node[news](peer);
      group.wake();
    }
  }

  readonly #tick = (): void => {
    this.#tickTimer = this.clock.after(TICK_MILLIS, this.#tick);
    this.#ticks++;
    for (const link of this.#links.values()) {
      link.tick();
      if (link.silentTicks === SILENCE_TICKS) this.#tellGroups(link.id, "onPeerLost");
      // A link that no group needs any more is dropped, which ends its heartbeats.
      if (link.silentTicks % FORGET_PEER_TICKS !== 0) continue;
      if (!this.#groups.values().some((group) => group.involves(link.id))) this.#links.delete(link.id);
    }
    for (const group of this.#awake) {
      group.tick();
      this.#scheduled.add(group);
    }
    this.wal.proveSynced();
    this.#upkeep.tick();
    this.#round();
  };

  #onDiskProgress(): void {
    if (this.#closing !== undefined) return;
    this.#takeDiskNews();
    if (this.#scheduled.size > 0) this.#round();
  }

  #takeDiskNews(): void {
    const hasChanged = this.wal.failure !== this.#seenFailure;
    this.#seenFailure = this.wal.failure;
    for (const group of hasChanged ? this.#groups.values() : this.#awaitingDisk) this.#scheduled.add(group);
    this.#awaitingDisk.clear();
  }

  #requestRound(): void {
    if (this.#closing === undefined) this.#roundTimer ??= this.clock.soon(this.#round);
  }

  readonly #round = (): void => {
    this.#roundTimer?.cancel();
    this.#roundTimer = undefined;
    const groups = this.#scheduled;
    this.#scheduled = new Set();
    const { wal } = this;
    // Peers first, so that their disks work while this one does.
    this.#inTurn(() => {
      for (const group of groups) this.#exchange(group);
      this.#flushLinks();
    });
    const { storedTicket } = wal;
    wal.flush();
    if (wal.storedTicket !== storedTicket || wal.failure !== this.#seenFailure) {
      this.#takeDiskNews();
      this.#requestRound();
    }
    if (groups.size === 0) return;
    this.#inTurn(() => {
      for (const group of groups) if (!group.isClosed) group.serve();
      this.#flushLinks();
    });
    for (const group of groups) {
      if (group.needsTicks) this.#awake.add(group);
      else this.#awake.delete(group);
    }
  };

  #exchange(group: Group): void {
    if (group.isClosed) return;
    try {
      group.exchange();
    } catch (error) {
      group.reportDamage(describeFault(error));
    }
    if (group.storage.isWaiting) this.#awaitingDisk.add(group);
    if (group.heldBytes > 0) this.#upkeep.watch(group);
  }

  #flushLinks(): void {
    for (const link of this.#links.values()) link.flush();
  }

  async #close(): Promise<void> {
    for (const group of [...this.#groups.values()]) group.close();
    this.#inTurn(() => this.#links.forEach((link) => link.drain()));
    this.#tickTimer.cancel();
    this.#roundTimer?.cancel();
    await this.#upkeep.stop();
    await this.wal.close();
  }
}
