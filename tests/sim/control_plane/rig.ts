import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import type { SimulatedClient } from "../client.ts";
import type { Machine } from "../machine.ts";
import type { World } from "../world.ts";

const ROUTE_PORT = 6222;
const MONITOR_PORT = 8222;
const PATIENCE_MILLIS = 60_000;
const STACK = /\n\s+at /;

/** Lets a script wait for a state, in virtual time. */
export async function eventually(world: World, condition: () => unknown) {
  for (let waited = 0; waited < PATIENCE_MILLIS; waited += 50) {
    const value = await condition();
    if (value) return value;
    await world.sleep(50);
  }
  assert.fail(`never came true: ${condition}`);
}

/** The `cluster` block of one of the members. */
export function routed(self: string, name: string, members: Iterable<string>) {
  const routes = [...members].filter((other) => other !== self).map((other) =>
    `nats://${other}:${ROUTE_PORT}`
  );
  return { name, host: self, port: ROUTE_PORT, routes, pool_size: 1 };
}

/** Servers that list each other as routes. A client without a login is in the global account. */
export class Rig {
  readonly world: World;
  readonly names: string[];
  readonly #settings;
  readonly #clients = new Map<string, SimulatedClient>();

  static async start(world: World, names: string, settings = (_name: string) => ({})): Promise<Rig> {
    const rig = new Rig(world, names, settings);
    await rig.start(names);
    await rig.healthy();
    return rig;
  }

  constructor(world: World, names: string, settings = (_name: string) => ({})) {
    this.world = world;
    this.names = [...names];
    this.#settings = settings;
  }

  get running(): string[] {
    return this.world.machines.filter(({ process }) => process && !process.isDead).map(({ name }) => name);
  }

  machine(name: string): Machine {
    return this.world.machines.find((each) => each.name === name) ??
      this.world.addMachine(name, this.settingsOf(name));
  }

  settingsOf(name: string) {
    const { jetstream = {}, ...settings } = this.#settings(name);
    return {
      server_name: name,
      http_port: MONITOR_PORT,
      cluster: routed(name, "C", this.names),
      jetstream: jetstream && { store_dir: "/data", ...jetstream },
      accounts: { SYS: { users: [{ user: "sys", password: "sys" }] } },
      system_account: "SYS",
      ...settings,
    };
  }

  async start(names: string): Promise<void> {
    await Promise.all([...names].map((name) => this.machine(name).start()));
  }

  /** It also fails if any server has logged an exception. */
  async healthy(names = this.running): Promise<void> {
    for (const name of names) await eventually(this.world, () => this.machine(name).isHealthy());
    const lines = this.world.machines.flatMap(({ errors, warnings }) => [...errors, ...warnings]);
    assert.deepEqual(lines.filter((line) => STACK.test(line)), []);
  }

  async report(name: string, path: string) {
    return await (await this.world.network.fetch({ host: name, port: MONITOR_PORT }, path)).json();
  }

  /** The servers that have a copy of a stream, with the number of messages in each. */
  async copies(): Promise<Record<string, number>> {
    const reports = await Promise.all(
      this.running.map(async (name) => [name, await this.report(name, "/jsz")]),
    );
    return Object.fromEntries(
      reports.filter(([, jsz]) => jsz.streams > 0).map(([name, jsz]) => [name, jsz.messages]),
    );
  }

  /** Waits until just those servers have a copy, each with that many messages. */
  async untilCopies(names: string, count: number): Promise<void> {
    const expected = Object.fromEntries([...names].map((name) => [name, count]));
    const isSo = async () => isDeepStrictEqual(await this.copies(), expected);
    await eventually(this.world, isSo).catch(async () => assert.deepEqual(await this.copies(), expected));
  }

  async client(name: string, user?: string): Promise<SimulatedClient> {
    const key = `${name} ${user}`;
    if (this.#clients.get(key)?.isClosed !== false) {
      this.#clients.set(key, await this.machine(name).connect("client", user && { user, pass: user }));
    }
    return this.#clients.get(key)!;
  }

  /** The reply may be a refusal. */
  async ask(name: string, call: string, body?: object, user?: string) {
    const client = await this.client(name, user);
    const reply = await client.request(`$JS.API.${call}`, body ? JSON.stringify(body) : "");
    return reply.status === 0 ? JSON.parse(reply.body) : { error: { code: reply.status } };
  }

  async api(name: string, call: string, body?: object, user?: string) {
    const reply = await this.ask(name, call, body, user);
    assert.equal(reply.error, undefined, `${call} at ${name}: ${JSON.stringify(reply.error)}`);
    return reply;
  }

  admin(name: string, call: string, body?: object) {
    return this.api(name, call, body, "sys");
  }

  /** The stream takes the subject of its own name. */
  create(at: string, name: string, config = {}) {
    return this.api(at, `STREAM.CREATE.${name}`, { name, ...config });
  }

  update(at: string, name: string, config = {}) {
    return this.api(at, `STREAM.UPDATE.${name}`, { name, ...config });
  }

  /** The stream's servers in order, as one word. */
  async placeOf(at: string, name: string): Promise<string | undefined> {
    const { cluster } = await this.ask(at, `STREAM.INFO.${name}`);
    return cluster && serversOf(cluster);
  }

  /** Undefined if it is not acknowledged in a second. */
  async publish(at: string, subject: string, body = "", headers = {}) {
    const reply = await Promise.race([
      (await this.client(at)).request(subject, body, headers).catch(() => undefined),
      this.world.sleep(1000),
    ]);
    return reply?.status === 0 ? JSON.parse(reply.body) : undefined;
  }

  async fill(at: string, subject: string, count: number): Promise<void> {
    for (let index = 0; index < count; index++) {
      assert((await this.publish(at, subject, `${index}`))?.seq > 0);
    }
  }

  /** Publishes numbers until it is stopped, each until it is acknowledged. Resolves to how many there were. */
  write(at: string, subject: string): () => Promise<number> {
    let isStopped = false;
    const written = (async () => {
      let count = 0;
      for (; !isStopped; await this.world.sleep(20)) {
        const send = () => this.publish(at, subject, `${count}`, { "Nats-Msg-Id": `${count}` });
        const { seq } = await eventually(this.world, async () => [await send()].find((ack) => ack?.seq > 0));
        assert.equal(seq, ++count);
      }
      return count;
    })();
    written.catch(() => {});
    return () => (isStopped = true, written);
  }
}

export function serversOf({ leader, replicas = [] }): string {
  return [leader, ...replicas.map(({ name }) => name)].sort().join("");
}
