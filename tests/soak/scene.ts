import { AssertionError } from "node:assert";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect, type NatsConnection } from "@nats-io/transport-node";
import { type Member, reservePort, TestCluster } from "../support/mod.ts";
import type { Target } from "../support/target.ts";

export const TIMEOUT_MILLIS = 1500;
export const RETRY_MILLIS = 100;
/** Within a stream's duplicate window, so that every repeated publish is known as one. */
const MAX_RECOVERY_MILLIS = 90_000;

/** The official client reconnects by the transport that it was last asked for, so WebSocket gets its own copy. */
function anotherClient() {
  const require = createRequire(import.meta.url);
  for (const path of Object.keys(require.cache)) if (path.includes("@nats-io")) delete require.cache[path];
  return require("@nats-io/transport-node");
}

const { wsconnect } = anotherClient();

/** The cluster, a lasting connection to each of its servers, and the pace and patience of the loads. */
export class Scene implements AsyncDisposable {
  cluster!: TestCluster;
  readonly connections: NatsConnection[] = [];
  readonly mqttPorts: number[] = [];
  /** Set once the last fault is over. The loads then stop, and check what they have done. */
  isEnding = false;
  #reloads = 0;

  async start(target: Target): Promise<void> {
    this.cluster = await TestCluster.reserve({ jetstream: true, target });
    for (const _ of this.cluster.servers) this.mqttPorts.push(await reservePort());
    await this.cluster.start({ config: (member) => this.#settings(member) });
    const lasting = { reconnect: true, maxReconnectAttempts: -1, reconnectTimeWait: RETRY_MILLIS };
    for (const at of this.cluster.servers.keys()) {
      // The second server's share of every load comes over WebSocket.
      this.connections.push(await this.connect(at, at === 1, lasting));
    }
  }

  /** Any number picks a server. */
  connect(at: number, isWebSocket: boolean, options = {}): Promise<NatsConnection> {
    const { clientPort, webSocketPort } = this.cluster.servers[at % this.cluster.servers.length];
    const all = { reconnect: false, ignoreClusterUpdates: true, noAsyncTraces: true, ...options };
    return isWebSocket
      ? wsconnect({ servers: `ws://127.0.0.1:${webSocketPort}`, ...all })
      : connect({ servers: `127.0.0.1:${clientPort}`, ...all });
  }

  connection(at: number): NatsConnection {
    return this.connections[at % this.connections.length];
  }

  jetStream(at: number) {
    return jetstream(this.connection(at), { timeout: TIMEOUT_MILLIS });
  }

  manager(at: number) {
    return jetstreamManager(this.connection(at), { timeout: TIMEOUT_MILLIS, checkAPI: false });
  }

  /** Resolves to whether the server took up a configuration that differs from its last. */
  reload(member: Member): Promise<boolean> {
    this.#reloads++;
    return member.reload(this.cluster.configOf(member));
  }

  /** Takes the step on each beat until the end, and resolves to how often. Loads share beats, as bursts do. */
  async repeat(everyMillis: number, step: (count: number) => unknown): Promise<number> {
    let count = 0;
    while (!this.isEnding) {
      await step(++count);
      await sleep(everyMillis - performance.now() % everyMillis);
    }
    return count;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.isEnding = true;
    await this.cluster?.[Symbol.asyncDispose]();
    for (const connection of this.connections) void connection.close();
  }

  #settings(member: Member): string {
    return `
      server_tags: [${member.name}]
      # By default these records would still be filling up at the end.
      max_closed_clients: 200
      max_control_line: ${4096 + this.#reloads}
      websocket { listen: "127.0.0.1:${member.webSocketPort}", no_tls: true }
      mqtt { listen: "127.0.0.1:${this.mqttPorts[this.cluster.servers.indexOf(member)]}", ack_wait: 5s }
      accounts {
        APP { jetstream: enabled, users: [{ user: app, password: app }, { user: guest${this.#reloads}, password: x }] }
        $SYS { users: [{ user: admin, password: admin }] }
      }
      no_auth_user: app`;
  }
}

/** Tries until the attempt gives a truthy value. Faults make any call fail, so only a failed check ends it early. */
export async function persist<Value>(what: string | (() => string), attempt: () => Value | Promise<Value>) {
  const deadline = performance.now() + MAX_RECOVERY_MILLIS;
  for (let cause;; await sleep(RETRY_MILLIS)) {
    try {
      const value = await attempt();
      if (value) return value;
    } catch (error) {
      cause = excuse(error);
    }
    if (performance.now() > deadline) {
      throw new AssertionError({
        message: `gave up on ${typeof what === "string" ? what : what()}: ${cause}`,
      });
    }
  }
}

/** Passes over what a fault can cause. */
export function excuse(error: unknown): unknown {
  if (error instanceof AssertionError) throw error;
  return error;
}
