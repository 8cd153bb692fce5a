import { Caller } from "../cluster/caller.ts";
import { SimulatedCluster } from "../cluster/cluster.ts";
import { agreedMessages } from "../cluster/replicas.ts";
import type { World } from "../world.ts";
import { rekey, Session } from "./session.ts";

/** The same session with three servers, which each hold a replica of stream S. */
export class ReplicatedSession extends Session implements Disposable {
  override readonly replicas = 3;
  readonly #cluster: SimulatedCluster;

  static async form(world: World, isEncrypted: boolean): Promise<ReplicatedSession> {
    const session = new ReplicatedSession(new SimulatedCluster(world, 3));
    if (isEncrypted) session.#cluster.machines.forEach(rekey);
    await session.resume();
    return session;
  }

  private constructor(cluster: SimulatedCluster) {
    super(cluster.world, cluster.machines[0]);
    this.#cluster = cluster;
    cluster.witness.isExempt = ({ machine }) => machine.config?.storage === "memory";
  }

  [Symbol.dispose](): void {
    this.#cluster[Symbol.dispose]();
  }

  override get complaints(): string[] {
    return this.#cluster.violations;
  }

  /** The leader steps down or ends, or if the stream is on disk, all three may end. */
  override async restart(how: "stop" | "kill" | "losePower"): Promise<void> {
    const { world: { random }, machines } = this.#cluster;
    const { cluster: { leader }, config } = await this.call("STREAM.INFO.S");
    const alone = machines.filter(({ name }) => name === leader);
    const ended = random.pick([[], alone, config.storage === "file" ? machines : alone]);
    if (ended.length === 0) await this.call("STREAM.LEADER.STEPDOWN.S");
    this.client.close();
    await Promise.all(ended.map((machine) => how === "stop" ? this.#cluster.stop(machine) : machine[how]()));
    for (const machine of ended) this.perhapsChangeKey(machine);
    await this.resume();
    await this.untilLevel();
  }

  override async resume(): Promise<void> {
    await this.#cluster.untilHealthy();
    this.client = await this.world.random.pick(this.#cluster.machines).connect();
  }

  override async untilLevel(): Promise<void> {
    const caller = new Caller(this.#cluster);
    await this.#cluster.until("S has three replicas", async () => {
      const { replicas = [] } = (await caller.insist("STREAM.INFO.S")).cluster;
      return replicas.filter(({ current }) => current).length === 2;
    });
    caller.leave();
    await agreedMessages(this.#cluster, "S");
    await this.settle();
  }

  override async end(): Promise<void> {
    await this.untilLevel();
    await Promise.all(this.#cluster.machines.map((machine) => this.#cluster.stop(machine)));
  }
}
