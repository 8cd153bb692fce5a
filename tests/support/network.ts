import { after } from "node:test";
import type { ConnectionOptions, NatsConnection } from "@nats-io/transport-node";
import { connectTo } from "./client.ts";
import { allSettled, type ClusterSetup, logsOf, TestCluster } from "./cluster.ts";
import { Member } from "./member.ts";
import { Relay } from "./relay.ts";
import { until } from "./until.ts";

/** Owns the servers, clients and relays of a test: `await using net = new Network()`. */
export class Network implements AsyncDisposable {
  readonly #members: Member[] = [];
  readonly #clients: NatsConnection[] = [];
  readonly #relays: Relay[] = [];

  /** One for all the tests of a file. */
  static shared(): Network {
    const network = new Network();
    after(() => network[Symbol.asyncDispose]());
    return network;
  }

  /** Servers that have their ports, and have not started. */
  async reserve(...names: string[]): Promise<Member[]> {
    const members = [];
    for (const name of names) members.push(await Member.reserve(name));
    this.#members.push(...members);
    return members;
  }

  /** It has not started either. */
  async reserveCluster(setup: ClusterSetup): Promise<TestCluster> {
    const cluster = await TestCluster.reserve(setup);
    this.#members.push(...cluster.servers);
    return cluster;
  }

  async relayTo(...args: Parameters<typeof Relay.to>): Promise<Relay> {
    this.#relays.push(await Relay.to(...args));
    return this.#relays.at(-1)!;
  }

  /** A name stands for a user that has it as its password too. */
  async connect(server: Member, who: string | ConnectionOptions = {}): Promise<NatsConnection> {
    const client = await connectTo(server, typeof who === "string" ? { user: who, pass: who } : who);
    this.#clients.push(client);
    return client;
  }

  /** One client on each server. */
  clientsOf(servers: readonly Member[], who?: string | ConnectionOptions): Promise<NatsConnection[]> {
    return allSettled(servers.map((server) => this.connect(server, who)));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#clients.map((client) => client.close()));
    for (const relay of this.#relays) relay[Symbol.dispose]();
    await Promise.all(this.#members.map((member) => member[Symbol.asyncDispose]()));
  }
}

export function routeConfig(member: Member, urls: readonly string[] = [], settings = "name: C"): string {
  return `cluster { listen: "127.0.0.1:${member.routePort}", routes: ${
    JSON.stringify(urls)
  }\n${settings}\n}\n`;
}

export function remote(urls: string | readonly string[], settings = ""): string {
  return `{ urls: ${JSON.stringify([urls].flat())}\n${settings}\n}`;
}

/** The server listens for leaves, and dials the remotes. */
export function leafConfig(member: Member, remotes: readonly string[] = [], settings = ""): string {
  return `leafnodes { listen: "127.0.0.1:${member.leafPort}", reconnect: "100ms"
    remotes: [${remotes.join("\n")}]\n${settings}\n}\n`;
}

export function webSocketConfig(member: Member, settings = "no_tls: true"): string {
  return `websocket { listen: "127.0.0.1:${member.webSocketPort}"\n${settings}\n}\n`;
}

/** `others` has the URLs of each cluster to dial. */
export function gatewayConfig(
  member: Member,
  name: string,
  others: Record<string, readonly string[]> = {},
  settings = "",
): string {
  const gateways = Object.entries(others).map(([name, urls]) => ({ name, urls }));
  return `gateway { name: "${name}", listen: "127.0.0.1:${member.gatewayPort}"
    gateways: ${JSON.stringify(gateways)}\n${settings}\n}\n`;
}

/** Waits until the server has exactly that many leaf links, dialled or accepted, and returns their reports. */
export async function leavesFormed(server: Member, count: number) {
  let leaves = [];
  await until(async () => {
    leaves = (await server.report("/leafz")).leafs ?? [];
    return leaves.length === count;
  }, () => `${count} leaves, not ${leaves.length}:\n${logsOf([server])}`);
  return leaves;
}

/** Waits until every server has a link to each cluster but its own, which the other end has too. */
export async function gatewaysFormed(servers: readonly Member[]): Promise<void> {
  await until(async () => {
    const reports = await Promise.all(servers.map((server) => server.report("/gatewayz")));
    return reports.every(({ name, server_id, outbound_gateways }) =>
      reports.every((other) => {
        if (other.name === name) return true;
        const peer = reports.find((each) =>
          each.server_id === outbound_gateways?.[other.name]?.connection?.name
        );
        return peer?.inbound_gateways?.[name]?.some(({ connection }) => connection.name === server_id);
      })
    );
  }, () => `gateways:\n${logsOf(servers)}`);
}

/** Starts clusters that each list all as gateways, and waits until the whole is formed. */
export async function startSuperCluster(
  net: Network,
  setups: readonly ClusterSetup[],
): Promise<TestCluster[]> {
  const clusters: TestCluster[] = [];
  const urls = () =>
    Object.fromEntries(clusters.map(({ name, servers }) => [name, servers.map((each) => each.gatewayUrl())]));
  for (const { config = "", name = `C${clusters.length + 1}`, ...rest } of setups) {
    clusters.push(
      await net.reserveCluster({
        ...rest,
        name,
        config: (member, at) =>
          gatewayConfig(member, name, urls()) + (typeof config === "string" ? config : config(member, at)),
      }),
    );
  }
  await allSettled(clusters.map((cluster) => cluster.start()));
  await gatewaysFormed(clusters.flatMap(({ servers }) => servers));
  return clusters;
}
