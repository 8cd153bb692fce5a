import assert from "node:assert/strict";
import { silentLog } from "../../../src/log/log.ts";
import {
  type GroupOptions,
  type HostOptions,
  openRaftHost,
  type RaftGroup,
  type RaftHost,
} from "../../../src/raft/mod.ts";
import { SimulatedDisk } from "../disk.ts";
import { SimulatedProcess } from "../process.ts";
import { simulate, type World } from "../world.ts";
import { describeGroup } from "./describe.ts";
import { ListMachine, type Saved } from "./list_machine.ts";
import { Witness } from "./witness.ts";

const PATIENCE_MILLIS = 30_000;

type GroupSettings = Omit<GroupOptions, "id" | "machine" | "appliedIndex">;

export interface Replica {
  readonly group: RaftGroup;
  readonly machine: ListMachine;
}

/** A server with nothing but a Raft host on it. */
export class Node {
  readonly name: string;
  disk: SimulatedDisk;
  process!: SimulatedProcess;
  host: RaftHost | undefined;
  readonly replicas = new Map<string, Replica>();
  readonly saved = new Map<string, Saved>();
  readonly warnings: string[] = [];
  readonly #rig: Rig;

  constructor(rig: Rig, name: string) {
    this.#rig = rig;
    this.name = name;
    this.disk = new SimulatedDisk(rig.world.random.below(2 ** 31));
  }

  get isUp(): boolean {
    return this.host !== undefined && !this.process.isDead;
  }

  /** Its replica of the rig's first group. */
  get replica(): Replica {
    return this.replicas.get(this.#rig.firstId)!;
  }

  async start(): Promise<void> {
    const rig = this.#rig;
    const { clock, network, random } = rig.world;
    const process = this.process = new SimulatedProcess(
      this.name,
      clock,
      this.disk,
      network,
      random.below(2 ** 31),
    );
    this.host = undefined;
    this.replicas.clear();
    const warn = (line: string) => {
      if (process.isDead) return;
      this.warnings.push(line);
      if (/Error\b.*\n\s+at /s.test(line)) rig.faults.push(line);
    };
    this.host = await openRaftHost(process, {
      self: this.name,
      path: "/raft",
      log: { ...silentLog, warn, error: warn },
      transport: { send: (to, frame) => void (process.isDead || rig.carry(this.name, to, frame)) },
      ...rig.options,
    });
    for (const id of rig.groups.keys()) this.open(id);
  }

  open(id: string): void {
    const rig = this.#rig;
    const settings = rig.groups.get(id)!;
    if (!this.saved.has(id) || settings.isVolatile) this.saved.set(id, { items: [], index: 0 });
    const saved = this.saved.get(id)!;
    const machine = new ListMachine(saved, this.process);
    const damage = saved.isDamaged ? "its files are unreadable" : undefined;
    const group = this.host!.open({ ...settings, id, machine, appliedIndex: saved.index, damage });
    this.replicas.set(id, { group, machine });
    rig.onOpened(this, id);
  }

  kill(): void {
    this.disk.kill();
  }

  losePower(): void {
    this.disk.losePower();
  }

  wipe(): void {
    this.kill();
    this.disk = new SimulatedDisk(this.disk.random.below(2 ** 31));
    this.saved.clear();
  }

  /** False if it is refused. */
  propose(item: string, id = this.#rig.firstId): boolean {
    const { group, machine } = this.replicas.get(id)!;
    return group.propose(new TextEncoder().encode(item)) > 0 && machine.proposed.push(item) > 0;
  }
}

/** Raft hosts on the simulated disk, and a network of frames between them. */
export class Rig implements Disposable {
  readonly world: World;
  readonly nodes: Node[];
  readonly options: Partial<HostOptions>;
  readonly groups = new Map<string, GroupSettings>();
  readonly witness = new Witness();
  /** Broken promises, and exceptions that a host caught. */
  readonly faults = this.witness.violations;
  readonly counts = { frames: 0, bytes: 0, largestFrame: 0 };
  lossChance = 0;
  minDelayMillis = 0.1;
  maxDelayMillis = 0.1;
  /** The chance that a frame does not wait for those before it. */
  overtakingChance = 0;
  /** Asked of each frame. */
  isDropped: (from: string, to: string, frame: Uint8Array) => boolean = () => false;
  onOpened: (node: Node, id: string) => void = () => {};
  readonly #lastArrivals = new Map<string, number>();

  constructor(world: World, size: number, options: Partial<HostOptions> = {}) {
    this.world = world;
    this.options = options;
    this.nodes = Array.from({ length: size }, (_, at) => new Node(this, "ABCDEFG"[at]));
  }

  [Symbol.dispose](): void {
    this.witness[Symbol.dispose]();
    for (const node of this.nodes) node.kill();
  }

  get firstId(): string {
    return this.groups.keys().next().value!;
  }

  carry(from: string, to: string, borrowed: Uint8Array): void {
    const { clock, random, network } = this.world;
    const { counts } = this;
    counts.frames++;
    counts.bytes += borrowed.length;
    counts.largestFrame = Math.max(counts.largestFrame, borrowed.length);
    if (network.isBlocked(from, to) || random.chance(this.lossChance) || this.isDropped(from, to, borrowed)) {
      return;
    }
    const frame = new Uint8Array(borrowed);
    const now = clock.monotonicMillis();
    let due = now + this.minDelayMillis +
      (this.maxDelayMillis - this.minDelayMillis) * random.below(100) / 100;
    if (!random.chance(this.overtakingChance)) {
      due = Math.max(due, (this.#lastArrivals.get(from + to) ?? 0) + 1e-5);
      this.#lastArrivals.set(from + to, due);
    }
    const node = this.nodes.find(({ name }) => name === to);
    clock.after(due - now, () =>
      node?.process?.whenRunning(() => {
        node.host?.receive(frame);
        frame.fill(0);
      }));
  }

  isolate(...nodes: Node[]): void {
    for (const inside of nodes) {
      for (const outside of this.nodes.filter((node) => !nodes.includes(node))) {
        this.world.network.block(inside.name, outside.name);
        this.world.network.block(outside.name, inside.name);
      }
    }
  }

  async until<Value>(what: string, find: () => Value | undefined | false): Promise<Value> {
    for (let waited = 0, step = 1; waited < PATIENCE_MILLIS; waited += step, step = Math.min(50, step * 2)) {
      assert.deepEqual(this.faults, []);
      const value = find();
      if (value !== undefined && value !== false) return value;
      await this.world.sleep(step);
    }
    const states = this.nodes.flatMap(({ name, replicas, isUp, warnings }) => [
      ...[...replicas].map(([id, { group }]) => `${name} ${id} ${isUp ? describeGroup(group) : "down"}`),
      ...warnings.slice(-3),
    ]);
    throw new Error([`never: ${what}`, ...states].join("\n"));
  }

  leader(among = this.nodes, id = this.firstId): Promise<Node> {
    return this.until(
      `${id} has a leader`,
      () => among.find((node) => node.isUp && node.replicas.get(id)!.group.isLeader),
    );
  }

  /** Resolves when the leader has applied them. */
  async commit(node: Node, ...items: string[]): Promise<void> {
    for (const item of items) assert(node.propose(item));
    await this.until("the proposals are applied", () => node.replica.machine.items.at(-1) === items.at(-1));
  }

  /** Resolves when they are all current, with just those items. */
  async agreeOn(items: string[], nodes = this.nodes): Promise<void> {
    await this.until(
      "all are current",
      () =>
        nodes.every(({ replica }) =>
          replica.group.isCurrent && replica.machine.items.length === items.length
        ),
    );
    for (const { replica } of nodes) assert.deepEqual(replica.machine.items, items);
  }
}

export interface Setup {
  readonly size?: number;
  readonly group?: Partial<GroupSettings>;
  readonly host?: Partial<HostOptions>;
}

/** Runs a script on hosts A, B, C and so on, which have one group that A leads. */
export function scenario(setup: Setup, script: (rig: Rig, ...nodes: Node[]) => Promise<void>): Promise<void> {
  return simulate(1, async (world) => {
    using rig = new Rig(world, setup.size ?? 3, setup.host);
    rig.witness.isExempt = () => setup.group?.isVolatile ?? false;
    rig.groups.set("list", {
      voters: rig.nodes.map(({ name }) => name),
      preferredLeader: "A",
      ...setup.group,
    });
    await Promise.all(rig.nodes.map((node) => node.start()));
    const founders = rig.nodes.filter(({ name }) => rig.groups.get("list")!.voters.includes(name));
    await rig.agreeOn([], founders);
    assert.equal((await rig.leader()).name, "A");
    await script(rig, ...rig.nodes);
    assert.deepEqual(rig.faults, []);
  });
}
