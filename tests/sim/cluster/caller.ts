import { Disconnected, type Headers, type Received, type SimulatedClient, TimedOut } from "../client.ts";
import type { SimulatedCluster } from "./cluster.ts";

const PATIENCE_MILLIS = 1500;
const WANDER_CHANCE = 0.03;

/** A client that goes from server to server, as they fail and also on a whim. */
export class Caller {
  readonly #cluster: SimulatedCluster;
  readonly #login: object;
  #client: SimulatedClient | undefined;

  constructor(cluster: SimulatedCluster, login: object = {}) {
    this.#cluster = cluster;
    this.#login = login;
  }

  /** For one caller at a time. */
  async connection(): Promise<SimulatedClient> {
    const { world, machines } = this.#cluster;
    if (world.random.chance(WANDER_CHANCE)) this.leave();
    while (this.#client?.isClosed !== false) {
      const machine = world.random.pick(machines);
      const isServing = this.#cluster.isUp(machine) && !machine.process.isPaused;
      this.#client = isServing
        ? await machine.connect("client", this.#login).catch(() => undefined)
        : undefined;
      if (this.#client === undefined) await world.sleep(50);
    }
    return this.#client;
  }

  leave(): void {
    this.#client?.close();
  }

  /** Undefined if no answer came, in which case it may have been done or not. */
  async ask(
    client: SimulatedClient,
    subject: string,
    body = "",
    headers: Headers = {},
  ): Promise<Received | undefined> {
    try {
      const answer = await client.request(subject, body, headers, PATIENCE_MILLIS);
      this.#cluster.note(`${subject} ${answer.status} ${answer.body}`);
      return answer.status === 0 ? answer : undefined;
    } catch (error) {
      if (!(error instanceof Disconnected || error instanceof TimedOut)) throw error;
      client.close();
      return undefined;
    }
  }

  async askJson(client: SimulatedClient, subject: string, body = "", headers: Headers = {}) {
    const answer = await this.ask(client, subject, body, headers);
    return answer && JSON.parse(answer.body);
  }

  /** The reply, which may be an error, or undefined. */
  async attempt(route: string, request?: object) {
    return await this.askJson(
      await this.connection(),
      `$JS.API.${route}`,
      request && JSON.stringify(request),
    );
  }

  /** Repeats it until it succeeds. */
  async insist(route: string, request?: object) {
    let reply;
    return await this.#cluster.until(`${route} succeeds`, async () => {
      reply = await this.attempt(route, request);
      return reply !== undefined && reply.error === undefined && reply;
    }).catch((error) => {
      throw new Error(`${error.message}; the last answer was ${JSON.stringify(reply)}`);
    });
  }
}
