import { errorMessage } from "../../base/errors.ts";
import { encodeText } from "../../base/text.ts";
import type { Log } from "../../log/log.ts";
import { addStoredGroup, type StoredGroup } from "../wal/records.ts";
import type { Wal } from "../wal/wal.ts";
import type { Group } from "./group.ts";

const MAX_OLD_SEGMENTS = 4;
const PERSIST_TICKS = 50;
const MAX_PERSISTING = 8;

export interface UpkeepParts {
  readonly wal: Wal;
  readonly log: Log;
  readonly groups: ReadonlyMap<string, Group>;
  readonly dormant: ReadonlyMap<string, StoredGroup>;
  readonly retainedBytes: number;
}

/** Keeps the log small, in memory and on disk, by having the machines persist in the background. */
export class Upkeep {
  readonly #parts: UpkeepParts;
  /** The groups that may have entries in memory. */
  readonly #holding = new Set<Group>();
  #ticks = 0;
  #persisting: Promise<unknown> | undefined;
  #compacting: Promise<void> | undefined;
  /** What the last compaction had to write again. It must not be what brings on the next. */
  #carriedBytes = 0;
  #isStopped = false;

  constructor(parts: UpkeepParts) {
    this.#parts = parts;
  }

  watch(group: Group): void {
    this.#holding.add(group);
  }

  forget(group: Group): void {
    this.#holding.delete(group);
  }

  tick(): void {
    const isDue = ++this.#ticks % PERSIST_TICKS === 0;
    const { retainedBytes } = this.#parts;
    if (this.#holding.size === 0) return;
    let [heldBytes, unpersistedBytes] = [0, 0];
    for (const group of this.#holding) {
      heldBytes += group.heldBytes;
      unpersistedBytes += group.unpersistedBytes;
    }
    if (heldBytes > retainedBytes) this.#trimLargest(heldBytes - retainedBytes);
    if (isDue || unpersistedBytes > retainedBytes / 2) void this.#persistAll();
  }

  onRotated(): void {
    const { wal, log } = this.#parts;
    if (this.#compacting !== undefined || wal.segments.size <= MAX_OLD_SEGMENTS) return;
    const totalBytes = wal.segments.values().reduce((sum, size) => sum + size, 0);
    if (totalBytes - wal.segments.get(wal.currentNumber)! < 2 * this.#carriedBytes) return;
    this.#compacting = this.#compact()
      .catch((error) => log.warn(`The Raft log could not be compacted: ${errorMessage(error)}`))
      .finally(() => this.#compacting = undefined);
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#compacting;
  }

  #persistAll(): Promise<unknown> {
    if (this.#persisting !== undefined) return this.#persisting;
    const queue = [...this.#holding].values();
    const work = async () => {
      for (const group of queue) {
        await group.persist();
        group.trim(false);
        if (group.heldBytes === 0) this.#holding.delete(group);
      }
    };
    const workers = Array.from({ length: MAX_PERSISTING }, work);
    return this.#persisting = Promise.all(workers).finally(() => this.#persisting = undefined);
  }

  #trimLargest(excessBytes: number): void {
    for (const group of [...this.#holding].sort((a, b) => b.heldBytes - a.heldBytes)) {
      if (excessBytes <= 0) return;
      excessBytes -= group.heldBytes;
      group.trim(true);
      excessBytes += group.heldBytes;
    }
  }

  /** Drops every segment before the current one, after writing again the little in them that still counts. */
  async #compact(): Promise<void> {
    const { wal, groups, dormant } = this.#parts;
    const first = wal.currentNumber;
    const oldIndexes = new Map([...groups.values()].map((group) => [group, group.node.state.log.lastIndex]));
    // A round that is running may have passed some groups already.
    await this.#persisting;
    await this.#persistAll();
    if (this.#isStopped) return;
    const before = wal.records.length;
    for (const group of groups.values()) group.storage.carryOver(oldIndexes.get(group) ?? Infinity);
    for (const [id, stored] of dormant) addStoredGroup(wal.records, encodeText(id), stored);
    this.#carriedBytes = wal.records.length - before;
    if (await wal.settle()) await wal.dropBefore(first);
  }
}
