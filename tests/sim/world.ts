import process from "node:process";
import type { OptionsInput } from "../../src/config/options.ts";
import { VirtualClock } from "./clock.ts";
import { Machine } from "./machine.ts";
import { SimulatedNetwork } from "./network.ts";
import { SeededRandom } from "./random.ts";

/** Machines, the network between them and their time. All that happens in it follows from the seed. */
export class World {
  readonly clock = new VirtualClock();
  readonly random: SeededRandom;
  readonly network: SimulatedNetwork;
  readonly machines: Machine[] = [];

  constructor(seed: number) {
    this.random = new SeededRandom(seed);
    this.network = new SimulatedNetwork(this.clock, new SeededRandom(this.random.below(2 ** 31)));
  }

  addMachine(name: string, settings: OptionsInput): Machine {
    return this.machines[this.machines.push(new Machine(this, name, settings)) - 1];
  }

  sleep(millis: number): Promise<void> {
    return new Promise((resolve) => this.clock.after(millis, resolve));
  }
}

/** Runs a script in a new world, whose time passes whenever the script waits. */
export async function simulate<Result>(
  seed: number,
  script: (world: World) => Promise<Result>,
): Promise<Result> {
  const world = new World(seed);
  try {
    return await world.clock.until(script(world));
  } catch (cause) {
    const logged = world.machines.flatMap(({ errors, warnings }) => [...errors, ...warnings]).slice(-10);
    throw new Error([`NATTER_SIM_SEED=${seed} fails: ${cause}`, ...logged].join("\n"), { cause });
  } finally {
    for (const machine of world.machines) machine.kill();
  }
}

/** Runs it for `count` seeds from 1 on. `NATTER_SIM_SEEDS` sets another count, and `NATTER_SIM_SEED` the first. */
export async function simulateMany(count: number, script: (world: World) => Promise<unknown>): Promise<void> {
  const { NATTER_SIM_SEED: first, NATTER_SIM_SEEDS: wanted = first === undefined ? count : 1 } = process.env;
  if (!(Number(wanted) >= 1 && Number.isInteger(Number(first ?? 1)))) {
    throw new Error("NATTER_SIM_SEED must be an integer, and NATTER_SIM_SEEDS at least 1");
  }
  for (let index = 0; index < Number(wanted); index++) await simulate(Number(first ?? 1) + index, script);
}
