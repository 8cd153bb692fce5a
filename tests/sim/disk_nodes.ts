// The files and directories of a simulated disk. Each has what a process sees, what is durable, and the
// changes that lead from the second to the first.
import type { SeededRandom } from "./random.ts";

const SECTOR_BYTES = 512;

class Content {
  length = 0;
  #bytes = new Uint8Array(0);

  view(): Uint8Array {
    return this.#bytes.subarray(0, this.length);
  }

  resize(length: number): void {
    if (length > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(length, 2 * this.#bytes.length));
      larger.set(this.view());
      this.#bytes = larger;
    }
    if (length < this.length) this.#bytes.fill(0, length, this.length);
    this.length = length;
  }

  /** A change without bytes cuts the content at its position. */
  apply({ position, bytes }: FileChange): void {
    if (bytes === undefined) return this.resize(position);
    this.resize(Math.max(this.length, position + bytes.length));
    this.#bytes.set(bytes, position);
  }
}

interface FileChange {
  readonly position: number;
  readonly bytes?: Uint8Array;
}

abstract class Node<Change> {
  protected unsynced: Change[] = [];

  protected abstract makeDurable(change: Change): void;
  abstract losePower(random: SeededRandom): void;

  /** Returns the way to end a sync. One that fails forgets its changes, as Linux does. */
  beginSync(): (succeeds: boolean) => void {
    const covered = new Set(this.unsynced);
    return (succeeds) => {
      if (succeeds) this.unsynced.filter((change) => covered.has(change)).forEach((c) => this.makeDurable(c));
      if (succeeds || this instanceof FileNode) this.unsynced = this.unsynced.filter((c) => !covered.has(c));
    };
  }
}

export class FileNode extends Node<FileChange> {
  readonly seen = new Content();
  readonly durable = new Content();

  change(change: FileChange): void {
    this.seen.apply(change);
    this.unsynced.push(change);
  }

  protected override makeDurable(change: FileChange): void {
    this.durable.apply(change);
  }

  /** Unsynced writes survive up to some byte, and perhaps with sectors missing before it. */
  override losePower(random: SeededRandom): void {
    const changes = this.unsynced.splice(0);
    const surviving = random.pick([0, changes.length, random.below(changes.length + 1)]);
    const holeChance = random.pick([0, 0, 0.02, 0.3]);
    const lostSectors = new Set<number>();
    for (const { position, bytes } of changes.slice(0, surviving)) {
      if (bytes === undefined) this.durable.resize(position);
      for (let at = 0; bytes !== undefined && at < bytes.length;) {
        const sector = Math.floor((position + at) / SECTOR_BYTES);
        const piece = bytes.subarray(at, (sector + 1) * SECTOR_BYTES - position);
        if (random.chance(holeChance)) lostSectors.add(sector);
        if (!lostSectors.has(sector)) this.durable.apply({ position: position + at, bytes: piece });
        else this.durable.resize(Math.max(this.durable.length, position + at + piece.length));
        at += piece.length;
      }
    }
    const torn = changes.at(surviving);
    if (torn?.bytes !== undefined && lostSectors.size === 0 && random.chance(0.5)) {
      this.durable.apply({
        position: torn.position,
        bytes: torn.bytes.subarray(0, random.below(torn.bytes.length)),
      });
    }
    this.seen.resize(0);
    this.seen.apply({ position: 0, bytes: this.durable.view() });
  }
}

/** Names that change together, each to a node or to nothing. */
type NameChange = ReadonlyArray<readonly [name: string, node: DiskNode | undefined]>;

export type DiskNode = FileNode | DirectoryNode;

export class DirectoryNode extends Node<NameChange> {
  seen = new Map<string, DiskNode>();
  readonly #durable = new Map<string, DiskNode>();

  change(change: NameChange): void {
    applyNames(this.seen, change);
    this.unsynced.push(change);
  }

  protected override makeDurable(change: NameChange): void {
    applyNames(this.#durable, change);
  }

  /** Any unsynced change may be lost, but new names keep their order, and so do the changes to one name. */
  override losePower(random: SeededRandom): void {
    const lossChance = random.pick([0, 0.3, 1]);
    const stuckNames = new Set<string>();
    let hasLostCreation = false;
    for (const change of this.unsynced.splice(0)) {
      const isCreation = change.length === 1 && change[0][1] !== undefined;
      const isStuck = change.some(([name]) => stuckNames.has(name)) || (isCreation && hasLostCreation);
      if (!isStuck && !random.chance(lossChance)) this.makeDurable(change);
      else {
        for (const [name] of change) stuckNames.add(name);
        if (isCreation) hasLostCreation = true;
      }
    }
    this.seen = new Map(this.#durable);
    for (const node of this.seen.values()) node.losePower(random);
  }
}

function applyNames(names: Map<string, DiskNode>, change: NameChange): void {
  for (const [name, node] of change) {
    if (node === undefined) names.delete(name);
    else names.set(name, node);
  }
}
