import { assert } from "../../base/errors.ts";
import type { Members } from "../state_machine.ts";

/** What an entry costs in memory beyond its data. */
const ENTRY_OVERHEAD_BYTES = 128;
const NO_DATA: Uint8Array = new Uint8Array(0);

/** With neither data nor members, it only marks a place. */
export interface Entry {
  readonly term: number;
  readonly data: Uint8Array | undefined;
  readonly members: Members | undefined;
}

/** A place in the log, with all that is needed to go on from there. Term 0 means that it is not known. */
export interface Position {
  readonly index: number;
  readonly term: number;
  readonly members: Members;
}

/** The entries after `base`, in memory. */
export class RaftLog {
  base: Position;
  /** Entries up to here were handed to the disk. */
  writtenIndex: number;
  /** Entries up to here are on it. */
  storedIndex: number;
  /** Rises whenever entries are replaced, which voids the disk's pending news of them. */
  revision = 0;
  #entries: Entry[] = [];
  /** The running total of bytes at `base` and at each entry. */
  #totals: number[] = [0];
  #changes: Position[] = [];

  constructor(base: Position) {
    this.base = base;
    this.writtenIndex = this.storedIndex = base.index;
  }

  get lastIndex(): number {
    return this.base.index + this.#entries.length;
  }

  get lastTerm(): number {
    return this.termAt(this.lastIndex);
  }

  /** A membership counts from when it is appended. */
  get members(): Members {
    return (this.#changes.at(-1) ?? this.base).members;
  }

  get membersIndex(): number {
    return (this.#changes.at(-1) ?? this.base).index;
  }

  at(index: number): Entry {
    return this.#entries[index - this.base.index - 1];
  }

  termAt(index: number): number {
    return index === this.base.index ? this.base.term : this.at(index).term;
  }

  positionAt(index: number): Position {
    const { members } = this.#changes.findLast((change) => change.index <= index) ?? this.base;
    return { index, term: this.termAt(index), members };
  }

  /** The size of the entries after `after`, up to `through`, as far as they are in memory. */
  bytesBetween(after: number, through: number): number {
    const { index } = this.base;
    return this.#totals[Math.max(0, through - index)] - this.#totals[Math.max(0, after - index)];
  }

  bytesAfter(index: number): number {
    return this.bytesBetween(index, this.lastIndex);
  }

  /** At least one entry, if there is one. */
  entriesAfter(after: number, maxBytes = Infinity): Entry[] {
    const start = after - this.base.index;
    const limit = this.#totals[start] + maxBytes;
    let end = start + 1;
    while (end < this.#entries.length && this.#totals[end + 1] <= limit) end++;
    return this.#entries.slice(start, end);
  }

  /** The last index up to `index` whose term is at most `term`, but not below `floor`. */
  lastAtMost(index: number, term: number, floor: number): number {
    while (index > floor && this.termAt(index) > term) index--;
    return index;
  }

  append(entry: Entry): number {
    const count = this.#entries.push(entry);
    const index = this.base.index + count;
    this.#totals.push(this.#totals[count - 1] + ENTRY_OVERHEAD_BYTES + (entry.data ?? NO_DATA).length);
    if (entry.members !== undefined) this.#changes.push({ index, term: entry.term, members: entry.members });
    return index;
  }

  dropAfter(index: number): void {
    assert(index >= this.base.index, "what was compacted is never replaced");
    this.#entries.length = index - this.base.index;
    this.#totals.length = this.#entries.length + 1;
    this.#changes = this.#changes.filter((change) => change.index <= index);
    this.writtenIndex = Math.min(this.writtenIndex, index);
    this.storedIndex = Math.min(this.storedIndex, index);
    this.revision++;
  }

  dropThrough(index: number): void {
    const count = index - this.base.index;
    if (count <= 0) return;
    this.base = this.positionAt(index);
    this.#entries = this.#entries.slice(count);
    this.#totals = this.#totals.slice(count);
    this.#changes = this.#changes.filter((change) => change.index > index);
    this.writtenIndex = Math.max(this.writtenIndex, index);
    this.storedIndex = Math.max(this.storedIndex, index);
  }

  reset(base: Position): void {
    this.dropAfter(this.base.index);
    this.base = base;
    this.writtenIndex = this.storedIndex = base.index;
  }
}
