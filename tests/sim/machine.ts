import assert from "node:assert/strict";
import { optionsFromObject, type OptionsInput } from "../../src/config/options.ts";
import { type Level, type Log, silentLog } from "../../src/log/log.ts";
import { Server } from "../../src/server/server.ts";
import { SimulatedClient } from "./client.ts";
import { SimulatedDisk } from "./disk.ts";
import { SimulatedProcess } from "./process.ts";
import type { World } from "./world.ts";

const PORT = 4222;
const MONITOR_PORT = 8222;
const WATCH_MILLIS = 0.5;

/** A host with a disk, on which the real server runs. */
export class Machine {
  readonly name: string;
  disk: SimulatedDisk;
  readonly errors: string[] = [];
  readonly warnings: string[] = [];
  settings: OptionsInput;
  /** It is given every line of the log. */
  onLog: (level: Level, line: string) => void = () => {};
  process!: SimulatedProcess;
  readonly #world: World;
  #server!: Server;

  constructor(world: World, name: string, settings: OptionsInput) {
    this.#world = world;
    this.name = name;
    this.settings = settings;
    this.disk = new SimulatedDisk(world.random.below(2 ** 31));
  }

  /** Resolves when the server is ready, or has been killed on the way. */
  async start(): Promise<void> {
    const { clock, network, random } = this.#world;
    const process = new SimulatedProcess(this.name, clock, this.disk, network, random.below(2 ** 31));
    this.process = process;
    const into = (level: Level, lines?: string[]) => (line: string) => {
      if (process.isDead) return;
      lines?.push(line);
      this.onLog(level, line);
    };
    const log: Log = {
      ...silentLog,
      fatal: into("fatal", this.errors),
      error: into("error", this.errors),
      warn: into("warn", this.warnings),
      info: into("info"),
    };
    const { options } = optionsFromObject({ port: PORT, ...this.settings });
    // A clustered server imports this as it starts, and how long that takes must not show.
    const hold = () => import("../../src/jetstream/cluster/cluster.ts");
    if ("jetstream" in this.settings && "cluster" in this.settings) clock.holds.add(hold);
    try {
      await this.whileAlive(Server.start(options, process, log, []).then((server) => this.#server = server));
    } finally {
      clock.holds.delete(hold);
    }
  }

  /** An orderly shutdown, which must leave nothing behind. */
  async stop(): Promise<void> {
    await this.whileAlive(this.#server.stop());
    const { isDead, timerCount, files: { openFiles } } = this.process;
    if (!isDead) assert.deepEqual({ timerCount, openFiles }, { timerCount: 0, openFiles: 0 });
    this.kill();
  }

  kill(): void {
    this.disk.kill();
    this.#world.network.reap();
  }

  losePower(): void {
    this.kill();
    this.disk.losePower();
  }

  replaceDisk(): void {
    this.kill();
    const { maxFreeBytes, random } = this.disk;
    this.disk = Object.assign(new SimulatedDisk(random.below(2 ** 31)), { maxFreeBytes });
  }

  /** Waits for something that the death of the process would keep from ever happening. */
  async whileAlive(work: Promise<unknown>): Promise<void> {
    const { process } = this;
    let isOver = false;
    const watch = async () => {
      while (!isOver && !process.isDead) await this.#world.sleep(WATCH_MILLIS);
    };
    try {
      await Promise.race([work, watch()]);
    } catch (error) {
      if (!process.isDead) throw error;
    } finally {
      isOver = true;
    }
  }

  connect(from = "client", login: object = {}): Promise<SimulatedClient> {
    const { network, clock } = this.#world;
    const address = { host: this.name, port: PORT };
    return SimulatedClient.connect(network.attach({ host: from, isDead: false }), clock, address, login);
  }

  /** The settings must have `http_port: 8222`. */
  async isHealthy(): Promise<boolean> {
    return (await this.#world.network.fetch({ host: this.name, port: MONITOR_PORT }, "/healthz")).ok;
  }
}
