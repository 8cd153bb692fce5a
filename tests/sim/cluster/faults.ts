import type { Machine } from "../machine.ts";
import { QUICK_LINK } from "../network.ts";
import { Caller } from "./caller.ts";
import { type SimulatedCluster, SYSTEM_LOGIN } from "./cluster.ts";
import type { Pace, Workload } from "./workload.ts";

export type Harm = "flip" | "garble" | "truncate" | "delete";

/** The things that can be done to a cluster. Each is written into its story. */
export class Faults {
  readonly cluster: SimulatedCluster;
  readonly workloads: readonly Workload[];
  readonly #pace: Pace;
  /** Requests and shutdowns that are under way. */
  readonly #pending = new Set<Promise<unknown>>();

  constructor(cluster: SimulatedCluster, workloads: readonly Workload[], pace: Pace) {
    this.#pace = pace;
    this.cluster = cluster;
    this.workloads = workloads;
  }

  get streams(): Workload["stream"][] {
    return this.workloads.map(({ stream }) => stream);
  }

  get #world() {
    return this.cluster.world;
  }

  /** Lets that much time pass, with that many bursts of requests, and resolves in the middle of the last. */
  async lurk(millis: number, bursts = 1): Promise<void> {
    for (let count = 0; count < bursts; count++) {
      await this.#world.sleep(millis / bursts);
      await this.#pace.burst();
    }
  }

  leaderOf(stream: string): Machine | undefined {
    return this.cluster.replicas().flat()
      .find(({ group }) => group.isLeader && (group.machine.config?.name ?? "meta") === stream)?.machine;
  }

  /** Cuts those machines off from the others, in both directions or in one. */
  partition(side: readonly Machine[], way: "both" | "in" | "out" = "both"): void {
    this.#tell(`partition ${side.map(({ name }) => name)} (${way})`);
    for (const { name: inside } of side) {
      for (const { name: outside } of this.cluster.machines.filter((machine) => !side.includes(machine))) {
        if (way !== "in") this.#world.network.block(inside, outside);
        if (way !== "out") this.#world.network.block(outside, inside);
      }
    }
  }

  /** Both can still reach the others. */
  separate(from: Machine, to: Machine): void {
    this.#tell(`block ${from.name} to ${to.name}`);
    this.#world.network.block(from.name, to.name);
  }

  resetConnections(first: Machine, second: Machine): void {
    this.#tell(`reset ${first.name} and ${second.name}`);
    this.#world.network.cut(first.name, second.name);
  }

  delay(maxDelayMillis: number): void {
    this.#tell(`delay up to ${maxDelayMillis} ms`);
    const slow = { ...QUICK_LINK, maxDelayMillis, splitChance: 0.1 };
    this.#world.network.linkBetween = (from, to) => from === "client" || to === "client" ? QUICK_LINK : slow;
  }

  pause(machine: Machine): void {
    this.#tell(`pause ${machine.name}`);
    machine.process.pause();
  }

  skew({ name, process }: Machine, millis: number, timerStretch: number): void {
    this.#tell(`skew ${name} by ${millis} ms, with timers at ${timerStretch}`);
    Object.assign(process, { skewNanos: BigInt(millis) * 1_000_000n, timerStretch });
  }

  kill(machine: Machine): void {
    this.#tell(`kill ${machine.name}`);
    machine.kill();
  }

  killInWrite(machine: Machine, changes: number): void {
    this.#tell(`kill ${machine.name} after ${changes} changes to its disk`);
    machine.disk.killAfter(changes);
  }

  /** Unsynced writes are lost or torn. */
  losePower(machine: Machine): void {
    this.#tell(`power loss on ${machine.name}`);
    this.#forfeit(machine);
    machine.losePower();
  }

  stop(machine: Machine): void {
    if (!this.cluster.isUp(machine) || machine.process.isPaused) return;
    this.#tell(`stop ${machine.name}`);
    this.#track(this.cluster.stop(machine));
  }

  fillDisk({ name, disk }: Machine, leftBytes: number): void {
    this.#tell(`fill the disk of ${name}`);
    disk.capacityBytes = disk.usedBytes() + leftBytes;
  }

  slowDisk({ name, disk }: Machine, millis: number): void {
    this.#tell(`syncs on ${name} take ${millis} ms`);
    disk.syncDelayMillis = millis;
  }

  replaceDisk(machine: Machine): void {
    this.#tell(`replace the disk of ${machine.name}`);
    for (const stream of this.#forfeit(machine)) this.cluster.forgetLog(machine, stream);
    machine.replaceDisk();
  }

  /** Returns whether any file had such a path. */
  damage({ name, disk }: Machine, paths: RegExp, harm: Harm): boolean {
    const { random, clock } = this.#world;
    const files = [...disk.files()].filter(([path, { seen }]) => paths.test(path) && seen.length > 0);
    if (files.length === 0) return false;
    const [path, { seen }] = random.pick(files);
    const position = random.below(seen.view().findLastIndex((byte) => byte !== 0) + 1);
    this.#tell(`${harm} ${path} on ${name} at ${position} of ${seen.length}`);
    if (harm === "flip") disk.flipBit(path, position);
    else if (harm === "garble") { for (let at = 0; at < seen.length; at += 16) disk.flipBit(path, at); }
    else if (harm === "truncate") disk.shorten(path, position);
    else {
      disk.killAfter(Infinity);
      disk.mount(clock).remove(path);
    }
    return true;
  }

  scale(stream: Workload["stream"], replicas: number, onto?: Machine): void {
    const placement = onto && { tags: [onto.name] };
    this.#request(`STREAM.UPDATE.${stream.name}`, { ...stream, num_replicas: replicas, placement });
  }

  removePeer(stream: string, { name }: Machine): Promise<boolean> {
    return this.#request(`STREAM.PEER.REMOVE.${stream}`, { peer: name });
  }

  /** It joins again when it is restarted. */
  removeServer({ name }: Machine): Promise<boolean> {
    return this.#request("SERVER.REMOVE", { peer: name }, SYSTEM_LOGIN);
  }

  stepDown(stream: string, preferred?: Machine): void {
    const request = preferred && { placement: { preferred: preferred.name } };
    if (stream === "meta") this.#request("META.LEADER.STEPDOWN", request, SYSTEM_LOGIN);
    else this.#request(`STREAM.LEADER.STEPDOWN.${stream}`, request);
  }

  restart(machine: Machine): void {
    this.#track(this.cluster.start(machine));
  }

  /** Ends every fault that lasts, and starts whatever is down. */
  heal(): void {
    this.#tell("heal");
    const { network } = this.#world;
    network.heal();
    network.linkBetween = () => QUICK_LINK;
    for (const machine of this.cluster.machines) {
      machine.disk.capacityBytes = Infinity;
      machine.disk.syncDelayMillis = 0;
      machine.disk.killAfter(Infinity);
      machine.process.resume();
      this.restart(machine);
    }
  }

  async end(): Promise<void> {
    this.heal();
    await Promise.all(this.#pending);
  }

  /** Returns the streams that may lose what they have. */
  #forfeit(machine: Machine): string[] {
    return this.workloads.flatMap(({ stream: { name }, forfeit }) => {
      if (forfeit === undefined || !this.cluster.isAloneWith(machine, name)) return [];
      this.cluster.tell(`${name} may lose what it has`);
      forfeit();
      return name;
    });
  }

  /** Resolves to whether it is known to be done. */
  #request(route: string, request?: object, login?: object): Promise<boolean> {
    this.#tell(`${route} ${request?.peer ?? request?.num_replicas ?? ""} ${request?.placement?.tags ?? ""}`);
    const caller = new Caller(this.cluster, login);
    const outcome = caller.attempt(route, request).then((reply) => {
      this.cluster.tell(
        `${route}: ${reply === undefined ? "no answer" : reply.error?.description ?? "done"}`,
      );
      caller.leave();
      return reply !== undefined && reply.error === undefined;
    });
    this.#track(outcome);
    return outcome;
  }

  #track(work: Promise<unknown>): void {
    const tracked = work.catch((error) => this.cluster.violations.push(error.stack))
      .finally(() => this.#pending.delete(tracked));
    this.#pending.add(tracked);
  }

  #tell(fault: string): void {
    this.cluster.note(fault);
    this.cluster.tell(`FAULT ${fault}`);
  }
}
