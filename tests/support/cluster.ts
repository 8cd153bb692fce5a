import { after } from "node:test";
import { Member } from "./member.ts";
import type { ServerSetup } from "./server.ts";
import type { Target } from "./target.ts";
import { until } from "./until.ts";

type ForEach<Value> = Value | ((member: Member, at: number) => Value);

export interface ClusterSetup {
  /** "C" unless given. The members are then C1, C2 and so on. */
  readonly name?: string;
  /** 3 unless given. */
  readonly size?: number;
  /** `true`, or more settings for the `jetstream` block. Each member keeps its store in its own folder. */
  readonly jetstream?: ForEach<boolean | string>;
  /** Top-level settings. */
  readonly config?: ForEach<string>;
  /** Settings for the `cluster` block. They follow its name, port and routes, so they can replace them. */
  readonly cluster?: ForEach<string>;
  readonly target?: ForEach<Target | undefined>;
  readonly env?: ServerSetup["env"];
  /** 4 unless given: the usual pool and the system account's own. */
  readonly routesPerPeer?: number;
}

const USUAL_ROUTES_PER_PEER = 4;

/** Servers that each list all the others as routes. */
export class TestCluster implements AsyncDisposable {
  readonly name: string;
  readonly servers: Member[] = [];
  #setup: ClusterSetup;

  /** Its members have their ports, and have not started. */
  static async reserve(setup: ClusterSetup = {}): Promise<TestCluster> {
    const cluster = new TestCluster(setup);
    while (cluster.servers.length < (setup.size ?? 3)) await cluster.#reserveMember();
    return cluster;
  }

  constructor(setup: ClusterSetup) {
    this.name = setup.name ?? "C";
    this.#setup = setup;
  }

  get running(): Member[] {
    return this.servers.filter((server) => server.isRunning);
  }

  /** For a client's `servers`. */
  get urls(): string[] {
    return this.servers.map(({ clientPort }) => `nats://127.0.0.1:${clientPort}`);
  }

  /** The member that a reply names, such as a stream's leader. */
  named(name: string): Member {
    const member = this.servers.find((server) => server.name === name);
    if (member === undefined) throw new Error(`no member is named ${name}`);
    return member;
  }

  /** What a member is started with. With changes, it is for `member.reload`. */
  configOf(member: Member, changes: ClusterSetup = {}): string {
    const setup = { ...this.#setup, ...changes };
    const jetstream = this.#resolve(setup.jetstream, member);
    const routes = this.servers.filter((other) => other !== member).map((other) => other.routeUrl());
    return [
      `cluster { name: "${this.name}", listen: "127.0.0.1:${member.routePort}"`,
      `routes: ${JSON.stringify(routes)}\n${this.#resolve(setup.cluster, member) ?? ""}\n}`,
      jetstream ? `jetstream { store_dir: store\n${jetstream === true ? "" : jetstream}\n}` : "",
      this.#resolve(setup.config, member) ?? "",
    ].join("\n");
  }

  /** Starts every member that is not running, and waits until the cluster is formed. */
  async start(changes: ClusterSetup = {}): Promise<this> {
    this.#setup = { ...this.#setup, ...changes };
    await allSettled(this.servers.filter((server) => !server.isRunning).map((each) => this.#launch(each)));
    await this.formed();
    return this;
  }

  /** Stops the member unless it has ended, starts it on the same ports and store, and waits as `formed` does. */
  async restart(member: Member): Promise<void> {
    await member.stop();
    await this.#launch(member);
    await this.formed();
  }

  /** Starts one more member. */
  async grow(): Promise<Member> {
    const member = await this.#launch(await this.#reserveMember());
    await this.formed();
    return member;
  }

  /**
   * Waits until the running members have all their routes. If most of those with JetStream are running, it also
   * waits until they agree on a meta leader and are healthy.
   */
  async formed(): Promise<void> {
    await routesFormed(this.running, this.#setup.routesPerPeer);
    const voters = this.servers.filter((server) => this.#resolve(this.#setup.jetstream, server));
    const present = voters.filter((server) => server.isRunning);
    if (2 * present.length <= voters.length) return;
    await this.metaLeader();
    for (const server of present) {
      let health = "";
      await until(async () => {
        const response = await server.fetch("/healthz?js-server-only=true");
        health = await response.text();
        return response.ok;
      }, () => `the health of ${server.name}: ${health}\n${server.log}`);
    }
  }

  /** The running member that all running members with JetStream take for the meta leader. */
  metaLeader(): Promise<Member> {
    return until(async () => {
      const voters = this.running.filter((server) => this.#resolve(this.#setup.jetstream, server));
      const reports = await Promise.all(voters.map((server) => server.report("/jsz")));
      const names = new Set(reports.map(({ meta_cluster }) => meta_cluster?.leader));
      return names.size === 1 && voters.find(({ name }) => names.has(name));
    }, () => `a meta leader:\n${logsOf(this.servers)}`);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.servers.map((server) => server[Symbol.asyncDispose]()));
  }

  async #reserveMember(): Promise<Member> {
    this.servers.push(await Member.reserve(`${this.name}${this.servers.length + 1}`));
    return this.servers.at(-1)!;
  }

  #launch(member: Member): Promise<Member> {
    const { env, target } = this.#setup;
    return member.start({ config: this.configOf(member), env, target: this.#resolve(target, member) });
  }

  #resolve<Value>(value: ForEach<Value>, member: Member): Value {
    return value instanceof Function ? value(member, this.servers.indexOf(member)) : value;
  }
}

/** Resolves once the cluster is formed: `await using cluster = await startCluster({ jetstream: true })`. */
export async function startCluster(setup: ClusterSetup = {}): Promise<TestCluster> {
  const cluster = await TestCluster.reserve(setup);
  try {
    return await cluster.start();
  } catch (error) {
    await cluster[Symbol.asyncDispose]();
    throw error;
  }
}

/** One cluster for all the tests of a file. */
export async function sharedCluster(setup: ClusterSetup = {}): Promise<TestCluster> {
  const cluster = await startCluster(setup);
  after(() => cluster[Symbol.asyncDispose]());
  return cluster;
}

/** Waits until each server has exactly that many routes to the present process of each other, and no more. */
export async function routesFormed(servers: Member[], perPeer = USUAL_ROUTES_PER_PEER): Promise<void> {
  let reports = [];
  await until(async () => {
    reports = await Promise.all(servers.map((server) => server.report("/routez")));
    return reports.every((own) => {
      const expected = reports.flatMap((other) => other === own ? [] : Array(perPeer).fill(other.server_id));
      return `${(own.routes ?? []).map(({ remote_id }) => remote_id).sort()}` === `${expected.sort()}`;
    });
  }, () => `routes, of which they have ${reports.map(({ num_routes }) => num_routes)}:\n${logsOf(servers)}`);
}

export function logsOf(servers: readonly Member[]): string {
  return servers.map(({ name, log }) => `--- ${name}\n${log.slice(-4000)}`).join("\n");
}

/** As `Promise.all`, but a failure is thrown only when nothing is still starting. */
export async function allSettled<Value>(promises: Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}
