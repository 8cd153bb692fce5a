import assert from "node:assert/strict";
import type { Members, PeerId, SnapshotSink, SnapshotSource, StateMachine } from "../../../src/raft/mod.ts";
import type { SimulatedProcess } from "../process.ts";

const CHUNK_ITEMS = 7;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** What a machine's own files would hold. It outlives the process. */
export interface Saved {
  items: string[];
  index: number;
  isDamaged?: boolean;
}

/** A replicated list of strings, which checks that the host keeps to its side of the interface. */
export class ListMachine implements StateMachine {
  items: string[];
  index: number;
  leader: PeerId | undefined;
  /** While it is set, entries are refused. */
  isFull = false;
  snapshotsTaken = 0;
  /** Its own proposals that are not yet applied, in order. */
  readonly proposed: string[] = [];
  onApplied: (item: string, position: number) => void = () => {};
  onMembers?: (members: Members) => void;
  readonly #saved: Saved;
  readonly #process: SimulatedProcess;
  #isBeingReplaced = false;

  constructor(saved: Saved, process: SimulatedProcess) {
    this.#saved = saved;
    this.#process = process;
    this.items = [...saved.items];
    this.index = saved.index;
  }

  get #leads(): boolean {
    return this.leader === this.#process.host.hostname;
  }

  apply(entry: Uint8Array, index: number): boolean {
    if (this.isFull) return false;
    const item = decoder.decode(entry);
    assert(!this.#isBeingReplaced, "an entry is applied to half a snapshot");
    if (this.#leads) assert.equal(item, this.proposed.shift(), "a leader applies only its own proposals");
    this.index = index;
    this.onApplied(item, this.items.push(item) - 1);
    return true;
  }

  async persist(): Promise<void> {
    const state = { items: [...this.items], index: this.index };
    await this.#takeTime();
    Object.assign(this.#saved, state);
  }

  onLeader(leader: PeerId | undefined): void {
    this.leader = leader;
    this.proposed.length = 0;
    if (this.#leads) this.#isBeingReplaced = this.#saved.isDamaged = false;
  }

  openSnapshot(): SnapshotSource {
    const isLive = this.#process.random.chance(0.5);
    const items = isLive ? this.items : [...this.items];
    let sent = 0;
    const next = () => {
      const chunk = items.slice(sent, sent + CHUNK_ITEMS);
      sent += chunk.length;
      return chunk.length === 0 ? undefined : encoder.encode(JSON.stringify(chunk));
    };
    return { isLive, read: isLive ? next : () => this.#takeTime().then(next), close() {} };
  }

  receiveSnapshot(): SnapshotSink {
    this.#isBeingReplaced = true;
    this.items = [];
    Object.assign(this.#saved, { items: [], index: 0 });
    return {
      write: (chunk) => void this.items.push(...JSON.parse(decoder.decode(chunk))),
      finish: async (index) => {
        await this.#takeTime();
        Object.assign(this.#saved, { items: [...this.items], index, isDamaged: false });
        this.index = index;
        this.#isBeingReplaced = false;
        this.snapshotsTaken++;
      },
      abort() {},
    };
  }

  #takeTime(): Promise<void> {
    const { clock, random } = this.#process;
    return new Promise((resolve) => clock.after(random.below(5), resolve));
  }
}
