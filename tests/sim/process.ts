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
    hostname: name,
    programName: "natter",
    cores: 1,
    temporaryDirectory: "/tmp",
    errorIsTerminal: false,
    environment: () => undefined,
    environmentNames: () => [],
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
    argumentsOf: () => [],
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
  /** How far its wall clock is ahead of the world's. */
  skewNanos = 0n;
  /** Above 1, its timers are late. */
  timerStretch = 1;
  readonly #worldClock: Clock;
  readonly #timers = new Set<Timer>();
  /** What fell due while it is paused. */
  #postponed: (() => void)[] | undefined;

  constructor(hostName: string, clock: Clock, disk: SimulatedDisk, network: SimulatedNetwork, seed: number) {
    const after = (delayMillis: number, callback: () => void): Timer => {
      const fire = () => void (this.#timers.delete(timer) && callback());
      const timer = clock.after(
        Math.max(delayMillis * this.timerStretch, SLICE_MILLIS),
        () => this.whenRunning(fire),
      );
      this.#timers.add(timer);
      return { cancel: () => void (this.#timers.delete(timer) && timer.cancel()) };
    };
    this.#worldClock = clock;
    this.clock = {
      wallNanos: () => clock.wallNanos() + this.skewNanos,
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
      whenRunning: (work) => this.whenRunning(work),
    };
    this.network = network.attach(peer);
    this.host = simulatedHost(hostName);
  }

  get isDead(): boolean {
    return this.files.isDead;
  }

  get isPaused(): boolean {
    return this.#postponed !== undefined;
  }

  /** As SIGSTOP does. */
  pause(): void {
    this.#postponed ??= [];
  }

  resume(): void {
    const postponed = this.#postponed ?? [];
    this.#postponed = undefined;
    for (const work of postponed) this.#worldClock.soon(() => this.whenRunning(work));
  }

  whenRunning(work: () => void): void {
    if (this.#postponed !== undefined) this.#postponed.push(work);
    else if (!this.isDead) work();
  }

  get timerCount(): number {
    return this.#timers.size;
  }
}
