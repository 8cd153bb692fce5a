// Raft hosts alone under random faults.
import assert from "node:assert/strict";
import { everyMember } from "../../../src/raft/core/membership.ts";
import type { World } from "../world.ts";
import { type Node, Rig } from "./rig.ts";

const FAULT_COUNT = 30;

interface History {
  /** Whatever any replica has applied. */
  readonly items: string[];
  wanted: string[];
}

class Ordeal {
  readonly rig: Rig;
  readonly #world: World;
  readonly #histories = new Map<string, History>();
  /** The node that has lost something and is not yet repaired. The promise holds for one at a time. */
  #casualty: Node | undefined;
  #count = 0;
  #isWriting = true;
  #isOver = false;

  constructor(world: World) {
    const { random } = this.#world = world;
    const rig = this.rig = new Rig(world, 3 + random.below(3), {
      segmentBytes: random.pick([2048, 8192]),
      retainedBytes: random.pick([0, 4000, 1e6]),
    });
    for (let count = 1 + random.below(3); count > 0; count--) {
      const voters = this.#pickVoters();
      rig.groups.set(`g${count}`, { voters, preferredLeader: voters[0] });
      this.#histories.set(`g${count}`, { items: [], wanted: voters });
    }
    rig.onOpened = (node, id) => this.#watch(node, id);
  }

  async run(): Promise<void> {
    const { rig } = this;
    const { random } = this.#world;
    await Promise.all(rig.nodes.map((node) => node.start()));
    const writing = this.#write();
    for (let count = 0; count < FAULT_COUNT; count++) {
      await Promise.race([writing, this.#world.sleep(random.below(random.pick([10, 300, 2500])))]);
      this.#strike();
    }
    this.#calm();
    this.#isWriting = false;
    await this.#world.sleep(500);
    for (const node of rig.nodes) if (node.process.isDead) await node.start();
    for (const [id, history] of this.#histories) await this.#checkRecovery(id, history);
    this.#isOver = true;
    await writing;
  }

  #pickVoters(): string[] {
    const { random } = this.#world;
    const names = this.rig.nodes.map(({ name }) => name);
    const count = Math.min(names.length, random.pick([2, 3, 3, 3, 4, 5]));
    while (names.length > count) names.splice(random.below(names.length), 1);
    return names;
  }

  #watch(node: Node, id: string): void {
    const history = this.#histories.get(id)!;
    const { group, machine } = node.replicas.get(id)!;
    const { process } = node;
    group.setMembers(history.wanted);
    machine.onApplied = (item, position) => {
      if (process.isDead) return;
      assert.equal(
        history.items[position] ??= item,
        item,
        `${node.name} applies another entry than its peers`,
      );
    };
    machine.onMembers = ({ voters }) => void (group.isLeader && this.rig.groups.set(id, { voters }));
  }

  async #write(): Promise<void> {
    const { random } = this.#world;
    while (!this.#isOver) {
      // Lulls let the groups go quiet.
      await this.#world.sleep(random.chance(0.02) ? 1500 : random.below(random.pick([3, 100])));
      assert.deepEqual(this.rig.faults, []);
      for (const node of this.rig.nodes.filter(({ isUp }) => isUp)) {
        for (const id of node.replicas.keys()) {
          if (!this.#isWriting || node.process.isPaused || random.chance(0.3)) continue;
          node.propose(`${++this.#count}`.padEnd(random.pick([0, 0, 900]), "."), id);
        }
      }
    }
  }

  #strike(): void {
    const { rig } = this;
    const { random, network } = this.#world;
    const id = random.pick([...rig.groups.keys()]);
    const leader = rig.nodes.find((node) => node.isUp && node.replicas.get(id)!.group.isLeader);
    const node = (random.chance(0.5) && leader) || random.pick(rig.nodes);
    const other = random.pick(rig.nodes);
    random.pick([
      () => rig.isolate(node),
      () => rig.isolate(node, other),
      () => network.block(node.name, other.name),
      () => network.block(other.name, node.name),
      () => network.heal(),
      () => this.#calm(),
      () => this.#calm(),
      () => this.#calm(),
      () =>
        Object.assign(rig, { lossChance: 0.1, maxDelayMillis: random.pick([5, 200]), overtakingChance: 0.2 }),
      () => node.process.pause(),
      () => node.disk.syncDelayMillis = random.pick([30, 700]),
      () => node.process.timerStretch = random.pick([0.5, 2]),
      () => node.isUp && node.host!.suspect(other.name),
      () => this.#restart(node, () => node.kill()),
      () => this.#restart(node, () => node.losePower()),
      () => this.#restart(node, () => node.losePower()),
      () => rig.nodes.forEach((each) => this.#restart(each, () => each.losePower())),
      () => node.disk.killAfter(random.below(6)),
      () => node.disk.capacityBytes = node.disk.usedBytes() + random.below(2000),
      () => node.isUp && (node.replicas.get(id)!.machine.isFull = true),
      () => node.isUp && node.replicas.get(id)!.group.stepDown(other.name),
      () => this.#changeMembers(id),
      () => this.#harm(node, () => this.#restart(node, () => node.wipe())),
      () => this.#harm(node, () => this.#restart(node, () => this.#damageLog(node))),
      () => this.#harm(node, () => this.#damageMachine(node, id)),
    ])();
  }

  #calm(): void {
    Object.assign(this.rig, { lossChance: 0, maxDelayMillis: 0.1, overtakingChance: 0 });
    this.#world.network.heal();
    for (const node of this.rig.nodes) {
      node.disk.capacityBytes = Infinity;
      node.disk.syncDelayMillis = 0;
      node.disk.killAfter(Infinity);
      node.process.resume();
      for (const { machine } of node.replicas.values()) machine.isFull = false;
      if (node.process.isDead) this.#start(node);
    }
  }

  #restart(node: Node, end: () => void): void {
    end();
    const { random, clock } = this.#world;
    clock.after(random.below(random.pick([5, 400])), () => node.process.isDead && this.#start(node));
  }

  #start(node: Node): void {
    const starting = node.start();
    const { process } = node;
    starting.catch((error) => process.isDead || this.rig.faults.push(error.stack));
  }

  #changeMembers(id: string): void {
    const wanted = this.#histories.get(id)!.wanted = this.#pickVoters();
    for (const node of this.rig.nodes) if (node.isUp) node.replicas.get(id)!.group.setMembers(wanted);
  }

  #harm(node: Node, harm: () => void): void {
    if (this.#casualty !== undefined && !this.#isRepaired(this.#casualty)) return;
    this.#casualty = node;
    harm();
  }

  #isRepaired(node: Node): boolean {
    return node.isUp &&
      [...node.replicas].every(([id, { group }]) =>
        group.isCurrent || this.rig.nodes.some((other) => {
          const theirs = other.isUp ? other.replicas.get(id)!.group : undefined;
          return theirs?.isLeader && theirs.isCurrent && !everyMember(theirs.members).includes(node.name);
        })
      );
  }

  #damageLog(node: Node): void {
    const { random } = this.#world;
    node.kill();
    const files = [...node.disk.files()];
    if (files.length === 0) return;
    const [path, file] = random.pick(files);
    const position = random.below(file.seen.view().findLastIndex((byte) => byte !== 0) + 1);
    random.pick([
      () => node.disk.flipBit(path, position),
      () => node.disk.flipBit(path, position),
      () => node.disk.shorten(path, position),
      () => node.disk.mount(this.#world.clock).remove(path),
    ])();
  }

  #damageMachine(node: Node, id: string): void {
    if (!node.isUp) return;
    const { group, machine } = node.replicas.get(id)!;
    machine.items.fill("rot");
    node.saved.get(id)!.isDamaged = true;
    group.reportDamage("rot");
  }

  async #checkRecovery(id: string, history: History): Promise<void> {
    const { rig } = this;
    const members = rig.nodes.filter(({ name }) => history.wanted.includes(name));
    const replicas = () => members.map((node) => node.replicas.get(id));
    await rig.until(
      `${id} settles on ${history.wanted}`,
      () =>
        replicas().every((replica) =>
          replica?.group.isCurrent && replica.group.status().isQuiet &&
          String(everyMember(replica.group.members).sort()) === String(history.wanted)
        ),
    );
    const leader = await rig.leader(members, id);
    assert(leader.propose("last", id));
    await rig.until(
      "the last entry is applied",
      () => replicas().every((each) => each!.machine.items.at(-1) === "last"),
    );
    for (const replica of replicas()) assert.deepEqual(replica!.machine.items, history.items);
  }
}

export async function ordeal(world: World): Promise<void> {
  const run = new Ordeal(world);
  using _ = run.rig;
  await run.run();
}
