import type { Clock, Timer } from "../../src/runtime/clock.ts";
import type { Host } from "../../src/runtime/host.ts";
import type { Network } from "../../src/runtime/network.ts";
import type { Runtime } from "../../src/runtime/runtime.ts";
import type { Mount, SimulatedDisk } from "./disk.ts";
import type { Peer, SimulatedNetwork } from "./network.ts";
import { SeededRandom } from "./random.ts";

/** A slice of work takes time, or a job that never ends would stop the clock for everyone else. */
const SLICE_MILLIS = 0.02;

function simulatedHost(name: string): Host {
  return {
    pid: 1,
    programName: "natter",
    cores: 1,
    temporaryDirectory: "/tmp",
    errorIsTerminal: false,
    environment: () => undefined,
    utcOffsetMinutes: () => 0,
    cpuMillis: () => 0,
    residentBytes: () => 0,
    totalMemoryBytes: () => 2 ** 33,
    checkBcrypt: async (password, hash) => (await import("bcryptjs")).compareSync(password, hash),
    writeOutput() {},
    writeError() {},
    addresses: () => [name],
    onSignal: () => () => {},
    onUncaughtError() {},
    sendSignal() {
      throw new Error("a simulated host has no other process");
    },
    processes: () => [],
  };
}

/** One life of a program. It ends with its mount, also in the middle of a write, and is never called again. */
export class SimulatedProcess implements Runtime {
  readonly name = "simulation";
  readonly clock: Clock;
  readonly random: SeededRandom;
  readonly network: Network;
  readonly files: Mount;
  readonly host: Host;
  readonly #timers = new Set<Timer>();

  constructor(hostName: string, clock: Clock, disk: SimulatedDisk, network: SimulatedNetwork, seed: number) {
    const after = (delayMillis: number, callback: () => void): Timer => {
      const timer = clock.after(Math.max(delayMillis, SLICE_MILLIS), () => {
        this.#timers.delete(timer);
        if (!this.isDead) callback();
      });
      this.#timers.add(timer);
      return { cancel: () => void (this.#timers.delete(timer) && timer.cancel()) };
    };
    this.clock = {
      wallNanos: () => clock.wallNanos(),
      monotonicMillis: () => clock.monotonicMillis(),
      after,
      soon: (callback) => after(0, callback),
    };
    this.random = new SeededRandom(seed);
    const files = this.files = disk.mount(this.clock);
    const peer: Peer = {
      host: hostName,
      get isDead() {
        return files.isDead;
      },
    };
    this.network = network.attach(peer);
    this.host = simulatedHost(hostName);
  }

  get isDead(): boolean {
    return this.files.isDead;
  }

  get timerCount(): number {
    return this.#timers.size;
  }
}
