import type { Machine } from "../machine.ts";
import type { Faults } from "./faults.ts";
import type { Workload } from "./workload.ts";

const FAULT_COUNT = 14;

/** Which streams go down to one replica and up again, and which faults their promises then allow. */
export interface Shrinking {
  readonly workloads: readonly Workload[];
  readonly mayLosePower: boolean;
  readonly mayLoseDisk: boolean;
}

/**
 * Strikes at random. Each run draws on only some kinds of fault, since all at once would keep the cluster down,
 * and then nothing is at stake.
 */
export async function nemesis(faults: Faults, shrinking?: Shrinking): Promise<void> {
  const { cluster, streams } = faults;
  const { machines, world } = cluster;
  const { random } = world;
  // Damage can lie unnoticed, so it stays a minority's only if it is all on one machine.
  const victim = random.pick(machines);
  // With one server removed, a stream of two replicas could be down to the victim's.
  const outcast = random.chance(0.5) ? random.pick(machines) : undefined;
  const fewestReplicas = outcast === undefined ? 2 : 3;
  // Nor may the removal of a peer leave the victim with the only copy.
  const dispensable = (machine: Machine) => outcast !== undefined && machines.length === 3 ? victim : machine;
  const anyGroup = () => random.pick(["meta", ...streams.map(({ name }) => name)]);
  const any = () => random.pick(machines);
  const target = () => (random.chance(0.5) && faults.leaderOf(anyGroup())) || any();
  const comeBack = (machine: Machine) =>
    world.clock.after(random.below(random.pick([10, 2000])), () => faults.restart(machine));
  const crash = (how: "kill" | "losePower" | "replaceDisk", machine: Machine) => {
    faults[how](machine);
    comeBack(machine);
  };
  const outage = shrinking?.mayLosePower === false ? "kill" : "losePower";
  const loseDisk = () => crash(shrinking?.mayLoseDisk === false ? outage : "replaceDisk", victim);
  // A stream whose one copy is damaged waits for its operator.
  const damages = shrinking !== undefined ? [] : [
    () => faults.damage(victim, /./, "flip"),
    () => {
      crash(random.pick(["kill", "losePower"] as const), victim);
      faults.damage(victim, /./, random.pick(["flip", "garble", "truncate", "delete"] as const));
    },
  ];
  const kinds = [
    () => faults.partition([target()]),
    () => faults.partition([target(), any()]),
    () => faults.partition([target()], random.pick(["in", "out"] as const)),
    () => faults.separate(target(), any()),
    () => faults.resetConnections(target(), any()),
    () => faults.delay(random.pick([5, 50, 400])),
    () => faults.pause(target()),
    () => faults.skew(target(), random.below(20_000) - 10_000, random.pick([0.7, 1, 1.5])),
    () => crash("kill", target()),
    () => faults.killInWrite(target(), random.below(10)),
    () => crash(outage, target()),
    () => machines.forEach((machine) => crash(outage, machine)),
    () => faults.stop(target()),
    () => faults.fillDisk(target(), random.below(3000)),
    () => faults.slowDisk(target(), random.pick([20, 200, 1000])),
    loseDisk,
    ...damages,
    () =>
      faults.scale(random.pick(streams), fewestReplicas + random.below(machines.length + 1 - fewestReplicas)),
    () => outcast && faults.removeServer(outcast),
    () => faults.removePeer(random.pick(streams).name, dispensable(target())),
    () => faults.stepDown(anyGroup()),
  ];
  const chosen = kinds.filter(() => random.chance(0.4));
  if (shrinking?.mayLoseDisk) chosen.push(loseDisk, loseDisk);
  const shrunk = new Set<Workload>();
  const resize = (workload: Workload) => {
    if (shrunk.delete(workload)) {
      // With a newcomer away, the stream stays halfway for the next faults to meet.
      if (random.chance(0.4)) faults.kill(random.pick(machines.filter((machine) => machine !== victim)));
      faults.scale(workload.stream, random.pick([2, 3, machines.length]));
    } else {
      shrunk.add(workload);
      faults.scale(workload.stream, 1, random.pick([victim, victim, any(), undefined]));
    }
  };
  for (let count = 0; count < FAULT_COUNT; count++) {
    if (shrinking !== undefined && random.chance(0.5)) resize(random.pick(shrinking.workloads));
    await faults.lurk(random.below(random.pick([20, 500, 3000])));
    cluster.check();
    if (random.chance(0.3)) faults.heal();
    else random.pick(chosen.length > 0 ? chosen : kinds)();
  }
}
