import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { MetaGroup } from "../../../src/jetstream/cluster/meta_group.ts";
import type { MetaState } from "../../../src/jetstream/cluster/meta_state.ts";
import type { Machine } from "../machine.ts";
import { describeGroup } from "../raft/describe.ts";
import { patch } from "../raft/patch.ts";
import { Witness } from "../raft/witness.ts";
import type { World } from "../world.ts";

const ROUTE_PORT = 6222;
const MAX_POLL_MILLIS = 200;
/** A stack in the log, or a broken invariant, is a bug whatever the faults. */
const BUG_IN_LOG = /\n\s+at |invariant broken|TypeError|is not a function|undefined is not|Cannot read prop/;
const FOUND_DAMAGE = /Error: \S+ is damaged\n/;
/** They would crowd the rest out of a report. */
const ROUTINE = /^(Error trying to connect to route|Starting|Listening|Server is ready|\s|-)/;
const EXPULSION = "This server has been removed";

export const SYSTEM_LOGIN = { user: "admin", pass: "admin" };

/** Whole servers with JetStream, routed to each other. */
export class SimulatedCluster implements Disposable {
  readonly world: World;
  readonly machines: Machine[];
  readonly witness = new Witness();
  /** What has gone wrong that no fault excuses. */
  readonly violations = this.witness.violations;
  /** Faults and log lines, with their times. */
  readonly story: string[] = [];
  patienceMillis = 60_000;
  readonly #digest = createHash("sha256");
  /** Those that are starting or stopping. */
  readonly #changing = new Set<Machine>();
  readonly #watch: Disposable;
  #newestMeta: MetaState | undefined;

  constructor(world: World, size: number) {
    this.world = world;
    const observe = (state: MetaState) => {
      if (state.version > (this.#newestMeta?.version ?? 0)) this.#newestMeta = state;
    };
    this.#watch = patch(MetaGroup.prototype, "apply", (apply) =>
      function (this: MetaGroup, entry, index) {
        apply.call(this, entry, index);
        observe(this.state);
      });
    const names = [..."ABCDE".slice(0, size)];
    this.machines = names.map((name) => {
      const machine = world.addMachine(name, {
        server_name: name,
        server_tags: [name],
        http_port: 8222,
        jetstream: { store_dir: "/store", max_file_store: 2 ** 40, max_memory_store: 2 ** 30 },
        cluster: {
          name: "sim",
          host: name,
          port: ROUTE_PORT,
          routes: names.flatMap((other) => other === name ? [] : `nats://${other}:${ROUTE_PORT}`),
        },
        accounts: { SYS: { users: [{ user: SYSTEM_LOGIN.user, password: SYSTEM_LOGIN.pass }] } },
        system_account: "SYS",
      });
      machine.disk.maxFreeBytes = 128 * 1024;
      machine.onLog = (level, line) => {
        if (!ROUTINE.test(line)) this.tell(`${name} ${level}: ${line}`);
        if (line.startsWith(EXPULSION)) this.#restartLater(machine);
        if (BUG_IN_LOG.test(line) && !FOUND_DAMAGE.test(line)) {
          this.violations.push(`${name} logged: ${line}`);
        }
      };
      return machine;
    });
  }

  [Symbol.dispose](): void {
    this.#watch[Symbol.dispose]();
    this.witness[Symbol.dispose]();
  }

  get nowMillis(): number {
    return this.world.clock.monotonicMillis();
  }

  /** Of all that was noted, so two runs have the same only if they went the same way. */
  digest(): string {
    return this.#digest.copy().digest("hex").slice(0, 16);
  }

  note(event: string): void {
    this.#digest.update(`${this.nowMillis} ${event}\n`);
  }

  tell(event: string): void {
    this.story.push(`${(this.nowMillis / 1000).toFixed(4)} ${event}`);
  }

  isUp(machine: Machine): boolean {
    return machine.process?.isDead === false && !this.#changing.has(machine);
  }

  /** Does nothing if it runs. A start that is refused leaves it down, as on a full disk. */
  async start(machine: Machine): Promise<void> {
    if (this.#changing.has(machine) || machine.process?.isDead === false) return;
    this.#changing.add(machine);
    try {
      await machine.start();
    } catch (error) {
      this.tell(`${machine.name} does not start: ${error}`);
      machine.kill();
    } finally {
      this.#changing.delete(machine);
    }
  }

  async stop(machine: Machine): Promise<void> {
    this.#changing.add(machine);
    await machine.stop().finally(() => this.#changing.delete(machine));
  }

  async startAll(): Promise<void> {
    await Promise.all(this.machines.map((machine) => this.start(machine)));
  }

  async isHealthy(machine: Machine): Promise<boolean> {
    return this.isUp(machine) && !machine.process.isPaused && await machine.isHealthy().catch(() => false);
  }

  async untilHealthy(): Promise<void> {
    for (const machine of this.machines) {
      await this.until(`${machine.name} is healthy`, async () => {
        await this.startAll();
        return await this.isHealthy(machine);
      });
    }
  }

  /** The open replicas on running servers, by group. */
  replicas() {
    return [...this.witness.replicas.values()].map((byPeer) =>
      this.machines.flatMap((machine) => {
        const group = byPeer.get(machine.name);
        const isLive = this.isUp(machine) && group?.isClosed === false &&
          this.witness.clocks.get(group) === machine.process.clock;
        return isLive ? { machine, group } : [];
      })
    );
  }

  /** Whether that server is the stream's only voter, by its own log or by what the meta group has on record. */
  isAloneWith({ name: server }: Machine, name: string): boolean {
    const { voters, group } = this.#newestMeta.assignmentOf({ account: "$G", name });
    const own = this.witness.replicas.get(group)?.get(server)?.node.state;
    return `${voters}` === server ||
      (own?.promises.isSound === true && `${own.log.members.voters}` === server);
  }

  /** For a server that is alone with the stream, and loses its disk. */
  forgetLog({ name: server }: Machine, name: string): void {
    const { group } = this.#newestMeta.assignmentOf({ account: "$G", name });
    if (this.witness.replicas.has(group)) this.witness.forget(group, server);
  }

  check(): void {
    assert(this.violations.length === 0, this.violations[0]);
  }

  async until<Value>(
    what: string,
    find: () => Promise<Value | false | undefined> | Value | false | undefined,
  ) {
    const endMillis = this.nowMillis + this.patienceMillis;
    for (let step = 10; this.nowMillis < endMillis; step = Math.min(MAX_POLL_MILLIS, 2 * step)) {
      this.check();
      const value = await find();
      if (value !== undefined && value !== false) return value;
      await this.world.sleep(step);
    }
    throw new Error(`it never comes about that ${what}`);
  }

  /** As an operator would, for it to join again. */
  #restartLater(machine: Machine): void {
    const { process } = machine;
    this.world.clock.after(this.world.random.below(3000), () => {
      if (process.isDead) return;
      this.tell(`${machine.name} is restarted, to join again`);
      machine.kill();
      void this.start(machine);
    });
  }

  describe(): string[] {
    return this.replicas().flat().map(({ machine, group }) =>
      `${machine.name} ${group.machine.config?.name ?? "meta"}: ${describeGroup(group)}`
    );
  }
}
