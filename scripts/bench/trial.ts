import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode } from "../../src/base/errors.ts";
import { BunNetwork } from "../../src/runtime/bun.ts";
import { Errands } from "../../src/runtime/errands.ts";
import type { ByteStream } from "../../src/runtime/network.ts";
import { type ServerPlan, writeConfigFiles } from "./config_files.ts";
import { Connection, type Credentials } from "./generator/connection.ts";
import { Flow, type FlowPlan } from "./generator/flow.ts";
import { dialWebSocket } from "./generator/websocket.ts";
import type { Load, Throughput } from "./load.ts";
import { ServerProcess } from "./server_process.ts";

const MAX_TRIAL_SECONDS = 600;
const MAX_START_SECONDS = 60;
/** How long a flow may make no progress before its missing messages count as lost. */
const MAX_SILENCE_SECONDS = 30;

/** One run of one load on fresh servers. Whatever fails in it ends it, and nothing outlives it. */
export class Trial {
  readonly servers: ServerProcess[] = [];
  /** For each server, the time from its latest spawn to its first INFO. */
  readonly startMillis: number[] = [];
  readonly #command: readonly string[];
  readonly #scale: number;
  readonly #network = new BunNetwork(new Errands());
  readonly #folder = mkdtempSync(join(tmpdir(), "natter-bench-"));
  /** Each with its server. */
  readonly #connections = new Map<Connection, number>();
  readonly #failure = Promise.withResolvers<never>();
  readonly #ended = new AbortController();
  #plans: ServerPlan[] = [];

  private constructor(command: readonly string[], scale: number) {
    this.#command = command;
    this.#scale = scale;
  }

  static async run<Result>(
    command: readonly string[],
    load: Pick<Load, "servers" | "config"> & { run(trial: Trial): Promise<Result> },
    scale: number,
  ): Promise<Result> {
    const trial = new Trial(command, scale);
    const end = () => trial.#end();
    process.once("exit", end);
    const deadline = setTimeout(
      () => trial.#fail(new Error(`not finished after ${MAX_TRIAL_SECONDS} s`)),
      MAX_TRIAL_SECONDS * 1000,
    );
    try {
      return await Promise.race([trial.#failure.promise, trial.#start(load).then(() => load.run(trial))]);
    } finally {
      clearTimeout(deadline);
      await trial.#stopAll();
      process.off("exit", end);
      end();
    }
  }

  /** A count of the full-size load, at this run's scale. */
  scaled(count: number): number {
    return Math.max(1, Math.round(count * this.#scale));
  }

  async connect(server = 0, credentials?: Credentials): Promise<Connection> {
    this.#ended.signal.throwIfAborted();
    const { address, isWebSocket, name } = this.#plans[server];
    const connection = await new Promise<Connection>((resolve, reject) => {
      const adopt = (stream: ByteStream) => resolve(new Connection(stream, this.#fail));
      (isWebSocket ? dialWebSocket(this.#network, address).then(adopt) : this.#network.dial(address, adopt))
        .catch(reject);
    });
    this.#connections.set(connection, server);
    if (this.#ended.signal.aborted) connection.close();
    await connection.greet(this.#network, name, credentials);
    return connection;
  }

  /** Rejects once the trial has ended, which stops every loop that waits. */
  sleep(millis: number): Promise<void> {
    return sleep(millis, undefined, { signal: this.#ended.signal });
  }

  /** The folder of the server's placement. */
  folderOf(server: number): string {
    return dirname(this.#plans[server].configPath);
  }

  /** Which server has this name, or -1. */
  indexOf(name: string | undefined): number {
    return this.#plans.findIndex((plan) => plan.name === name);
  }

  /** Closes the connections to the server, and stops it. */
  stop(signal: "SIGTERM" | "SIGKILL", server = 0): Promise<void> {
    for (const [connection, to] of this.#connections) if (to === server) connection.close();
    return this.servers[server].stop(signal);
  }

  /** Stops the server, and starts it again on the same files. */
  async restart(signal: "SIGTERM" | "SIGKILL", server = 0): Promise<void> {
    await this.stop(signal, server);
    this.#spawn(server);
    await this.#awaitInfo(server);
  }

  /** Runs a flow to its end. */
  async drive(plan: FlowPlan): Promise<Flow> {
    const flow = new Flow(plan);
    let seen = 0;
    const watchdog = setInterval(() => {
      if (flow.completed === seen) this.#fail(new Error(`only ${seen} of ${plan.count} messages arrived`));
      seen = flow.completed;
    }, MAX_SILENCE_SECONDS * 1000).unref();
    try {
      await Promise.race([this.#failure.promise, flow.run()]);
    } finally {
      clearInterval(watchdog);
    }
    return flow;
  }

  /** Times `work`, which moves `messages` and returns the flow that has their latencies. */
  async measure(messages: number, work: () => Promise<Pick<Flow, "latencies">>): Promise<Throughput> {
    const serverCpuSeconds = () => this.servers.reduce((sum, server) => sum + server.cpuSeconds(), 0);
    const before = { server: serverCpuSeconds(), generator: process.cpuUsage(), millis: performance.now() };
    const { latencies } = await work();
    const seconds = (performance.now() - before.millis) / 1000;
    const { user, system } = process.cpuUsage(before.generator);
    return {
      perSecond: messages / seconds,
      p50Micros: latencies.percentileMicros(50),
      p99Micros: latencies.percentileMicros(99),
      serverCpuSeconds: serverCpuSeconds() - before.server,
      peakMegabytes: Math.max(...this.servers.map((server) => server.peakMegabytes())),
      generatorCpuPercent: (user + system) / 1e6 / seconds * 100,
    };
  }

  readonly #fail = (error: unknown): void => this.#failure.reject(error);

  async #start(load: Pick<Load, "servers" | "config">): Promise<void> {
    this.#plans = await writeConfigFiles(this.#network, this.#folder, load);
    for (const server of this.#plans.keys()) this.#spawn(server);
    await Promise.all(this.#plans.map((_, server) => this.#awaitInfo(server)));
  }

  #spawn(server: number): void {
    this.#ended.signal.throwIfAborted();
    const command = [...this.#command, "-c", this.#plans[server].configPath];
    this.servers[server] = new ServerProcess(command, this.#fail);
  }

  async #awaitInfo(server: number): Promise<void> {
    const { spawnedAtMillis } = this.servers[server];
    while (performance.now() - spawnedAtMillis < MAX_START_SECONDS * 1000) {
      try {
        const connection = await this.connect(server);
        this.startMillis[server] = connection.infoAtMillis - spawnedAtMillis;
        return connection.close();
      } catch (error) {
        if (errorCode(error) !== "ECONNREFUSED") throw error;
        await this.sleep(1);
      }
    }
    throw new Error(`the server accepted no connection within ${MAX_START_SECONDS} s`);
  }

  /** The signals are sent before this returns. */
  #stopAll(): Promise<unknown> {
    this.#ended.abort();
    return Promise.all(this.servers.map((_, server) => this.stop("SIGKILL", server)));
  }

  /** Synchronous, since it also runs while the process exits. */
  #end(): void {
    this.#stopAll();
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
