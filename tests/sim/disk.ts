import { basename, dirname } from "node:path/posix";
import type { Clock } from "../../src/runtime/clock.ts";
import type { FileFacts, FileSystem, OpenFile, OpenMode } from "../../src/runtime/files.ts";
import { DirectoryNode, type DiskNode, FileNode } from "./disk_nodes.ts";
import { pooledCopy } from "./pool.ts";
import { SeededRandom } from "./random.ts";

const MAX_SYNC_MILLIS = 4;

function failure(code: string, path: string): Error {
  return Object.assign(new Error(`${code}: ${path}`), { code });
}

/**
 * A disk in memory that keeps only what a real one promises to. It outlives the processes that use it, each
 * through its own `mount`. Paths are absolute.
 */
export class SimulatedDisk {
  capacityBytes = Infinity;
  /** It never admits to more room than this. A store fills a share of that at its start, which takes time. */
  maxFreeBytes = 2 ** 40;
  /** While it says yes for a path, that operation fails with `EIO`. */
  shouldFail: (operation: "sync" | "read" | "write", path: string) => boolean = () => false;
  /** Added to the time that each sync takes. */
  syncDelayMillis = 0;
  readonly counts = { writes: 0, syncs: 0, reads: 0, bytesRead: 0 };
  readonly random: SeededRandom;
  readonly root = new DirectoryNode();
  readonly locks = new Set<DiskNode>();
  #mounts: Mount[] = [];
  #changesUntilKill = Infinity;

  constructor(seed: number) {
    this.random = new SeededRandom(seed);
  }

  /** A process's view of the disk. Its syncs take time on `clock`. */
  mount(clock: Clock): Mount {
    const mount = new Mount(this, clock);
    this.#mounts.push(mount);
    return mount;
  }

  /** Ends every process: what they do from now on fails, and so do the syncs that they wait for. */
  kill(): void {
    for (const mount of this.#mounts.splice(0)) mount.isDead = true;
    this.locks.clear();
    this.#changesUntilKill = Infinity;
  }

  /** Kills in the middle of a later change, which is half done if it is a write. */
  killAfter(changes: number): void {
    this.#changesUntilKill = changes;
  }

  losePower(): void {
    this.kill();
    this.root.losePower(this.random);
  }

  /** Counts a change, and says whether it is the fatal one. */
  isFatalChange(): boolean {
    if (this.#changesUntilKill-- > 0) return false;
    this.kill();
    return true;
  }

  find(path: string): DiskNode | undefined {
    let node: DiskNode | undefined = this.root;
    for (const name of path.split("/")) {
      if (name !== "") node = node instanceof DirectoryNode ? node.seen.get(name) : undefined;
    }
    return node;
  }

  /** Every file, by path. */
  files(directory = this.root, prefix = "", found = new Map<string, FileNode>()): Map<string, FileNode> {
    for (const [name, node] of directory.seen) {
      if (node instanceof FileNode) found.set(`${prefix}/${name}`, node);
      else this.files(node, `${prefix}/${name}`, found);
    }
    return found;
  }

  usedBytes(): number {
    return this.files().values().reduce((sum, file) => sum + file.seen.length, 0);
  }

  roomBytes(): number {
    return this.capacityBytes === Infinity ? Infinity : Math.max(0, this.capacityBytes - this.usedBytes());
  }

  /** Cuts a file short, durably. */
  shorten(path: string, size: number): void {
    const { seen, durable } = this.find(path) as FileNode;
    for (const content of [seen, durable]) content.resize(Math.min(size, content.length));
  }

  flipBit(path: string, position: number, bit = this.random.below(8)): void {
    const { seen, durable } = this.find(path) as FileNode;
    for (const content of [seen, durable]) {
      if (position < content.length) content.view()[position] ^= 1 << bit;
    }
  }
}

export class Mount implements FileSystem {
  isDead = false;
  openFiles = 0;
  readonly #disk: SimulatedDisk;
  readonly #clock: Clock;

  constructor(disk: SimulatedDisk, clock: Clock) {
    this.#disk = disk;
    this.#clock = clock;
  }

  open(path: string, mode: OpenMode): OpenFile {
    const disk = this.#disk;
    if ((mode === "update" || mode === "append") && this.stat(path) === undefined) {
      this.#bind(path, new FileNode());
    }
    const node = this.#node(path);
    if (!(node instanceof FileNode)) throw failure("EISDIR", path);
    let isOpen = true;
    const check = (operation?: "read" | "write") => {
      if (!isOpen) throw failure("EBADF", path);
      if (this.isDead) throw failure("ESRCH", path);
      if (operation !== undefined && disk.shouldFail(operation, path)) throw failure("EIO", path);
    };
    this.openFiles++;
    return {
      size: () => node.seen.length,
      read: (into, position) => {
        check("read");
        disk.counts.reads++;
        const bytes = node.seen.view().subarray(position, position + into.length);
        into.set(bytes);
        disk.counts.bytesRead += bytes.length;
        return bytes.length;
      },
      write: (bytes, position = node.seen.length) => {
        check("write");
        if (mode === "read") throw failure("EBADF", path);
        disk.counts.writes++;
        const room = node.seen.length - position + disk.roomBytes();
        const count = Math.min(room, disk.isFatalChange() ? disk.random.below(bytes.length) : bytes.length);
        if (count > 0) node.change({ position, bytes: pooledCopy(bytes.subarray(0, count)) });
        check();
        if (count < bytes.length) throw failure("ENOSPC", path);
      },
      truncate: (size) => {
        this.#beforeChange(path);
        node.change({ position: size });
      },
      sync: () => {
        check();
        return this.#sync(node, path);
      },
      close: () => {
        if (!isOpen) throw failure("EBADF", path);
        isOpen = false;
        this.openFiles--;
      },
    };
  }

  readFile(path: string): Uint8Array {
    const file = this.open(path, "read");
    try {
      const bytes = new Uint8Array(file.size());
      file.read(bytes, 0);
      return bytes;
    } finally {
      file.close();
    }
  }

  writeFile(path: string, bytes: Uint8Array): void {
    const file = this.open(path, "update");
    try {
      if (file.size() > 0) file.truncate(0);
      if (bytes.length > 0) file.write(bytes, 0);
    } finally {
      file.close();
    }
  }

  stat(path: string): FileFacts | undefined {
    if (this.isDead) throw failure("ESRCH", path);
    const node = this.#disk.find(path);
    return node &&
      { isDirectory: node instanceof DirectoryNode, size: node instanceof FileNode ? node.seen.length : 0 };
  }

  list(directory: string): string[] {
    return [...this.#directory(directory).seen.keys()];
  }

  makeDirectory(path: string): void {
    if (this.stat(path)?.isDirectory === false) throw failure("EEXIST", path);
    if (this.stat(path) !== undefined) return;
    this.makeDirectory(dirname(path));
    this.#bind(path, new DirectoryNode());
  }

  rename(from: string, to: string): void {
    const node = this.#node(from);
    if (dirname(from) !== dirname(to)) throw failure("EXDEV", to);
    if (this.stat(to)?.isDirectory) throw failure("ENOTEMPTY", to);
    this.#beforeChange(from);
    this.#directory(dirname(to)).change([[basename(from), undefined], [basename(to), node]]);
  }

  remove(path: string): void {
    if (this.#node(path) instanceof DirectoryNode) throw failure("EISDIR", path);
    this.#bind(path, undefined);
  }

  async removeTree(path: string): Promise<void> {
    await new Promise<void>((resolve) => this.#clock.soon(resolve));
    if (this.stat(path)?.isDirectory) {
      for (const name of this.list(path)) await this.removeTree(`${path}/${name}`);
    }
    if (this.stat(path) !== undefined) this.#bind(path, undefined);
  }

  async syncDirectory(path: string): Promise<void> {
    await this.#sync(this.#directory(path), path);
  }

  freeBytes(_path: string): number {
    return Math.min(this.#disk.maxFreeBytes, this.#disk.roomBytes());
  }

  lock(directory: string): Promise<(() => void) | undefined> {
    const { locks } = this.#disk;
    const node = this.#directory(directory);
    if (locks.has(node)) return Promise.resolve(undefined);
    locks.add(node);
    return Promise.resolve(() => void (this.isDead || locks.delete(node)));
  }

  #sync(node: DiskNode, path: string): Promise<void> {
    const disk = this.#disk;
    const end = node.beginSync();
    disk.counts.syncs++;
    return new Promise((resolve, reject) => {
      this.#clock.after(disk.syncDelayMillis + disk.random.below(MAX_SYNC_MILLIS + 1), () => {
        if (this.isDead) return reject(failure("ESRCH", path));
        const fails = disk.shouldFail("sync", path);
        end(!fails);
        if (fails) reject(failure("EIO", path));
        else resolve();
      });
    });
  }

  #beforeChange(path: string): void {
    if (this.isDead || this.#disk.isFatalChange()) throw failure("ESRCH", path);
  }

  #bind(path: string, node: DiskNode | undefined): void {
    const parent = this.#directory(dirname(path));
    this.#beforeChange(path);
    parent.change([[basename(path), node]]);
  }

  #node(path: string): DiskNode {
    if (this.stat(path) === undefined) throw failure("ENOENT", path);
    return this.#disk.find(path)!;
  }

  #directory(path: string): DirectoryNode {
    const node = this.#node(path);
    if (node instanceof FileNode) throw failure("ENOTDIR", path);
    return node;
  }
}
