// Three real servers under load, while random ones are killed and stopped. Everything is on loopback.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { AckPolicy, jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect, type NatsConnection } from "@nats-io/transport-node";
import { startCluster, type TestCluster, until } from "../support/mod.ts";
import type { Target } from "../support/target.ts";

const PUBLISHERS = 64;
const PADDING = ".".repeat(100);
const ACK_TIMEOUT_MILLIS = 500;
const RETRY_MILLIS = 50;
const MAX_RECOVERY_MILLIS = 60_000;

export interface SoakOptions {
  readonly seconds: number;
  readonly target: Target;
  report(line: string): void;
}

/** Each publisher counts up, and sends a number only once the one before it is acknowledged. */
class Load {
  readonly acknowledged = new Array<number>(PUBLISHERS).fill(0);
  #longestGapMillis = 0;
  #lastAckMillis = performance.now();
  #giveUpMillis = Infinity;

  get total(): number {
    return this.acknowledged.reduce((sum, count) => sum + count);
  }

  async run(connections: NatsConnection[]): Promise<void> {
    await Promise.all(this.acknowledged.map((_, publisher) => this.#publish(publisher, connections)));
  }

  /** The longest time without any acknowledgement since the last call, one that still lasts included. */
  takeLongestGapMillis(): number {
    const longest = Math.max(this.#longestGapMillis, performance.now() - this.#lastAckMillis);
    this.#longestGapMillis = 0;
    return Math.round(longest);
  }

  end(): void {
    this.#giveUpMillis = performance.now() + MAX_RECOVERY_MILLIS;
  }

  async #publish(publisher: number, connections: NatsConnection[]): Promise<void> {
    const client = jetstream(connections[publisher % connections.length]);
    while (this.#giveUpMillis === Infinity) {
      const number = this.acknowledged[publisher] + 1;
      const options = { msgID: `${publisher}.${number}`, timeout: ACK_TIMEOUT_MILLIS };
      while (!await client.publish(`soak.${publisher}`, `${number} ${PADDING}`, options).catch(() => false)) {
        assert(performance.now() < this.#giveUpMillis, "publishing has not resumed");
        await sleep(RETRY_MILLIS);
      }
      this.acknowledged[publisher] = number;
      const now = performance.now();
      this.#longestGapMillis = Math.max(this.#longestGapMillis, now - this.#lastAckMillis);
      this.#lastAckMillis = now;
    }
  }
}

function reconnecting(url: string): Promise<NatsConnection> {
  return connect({
    servers: url,
    ignoreClusterUpdates: true,
    maxReconnectAttempts: -1,
    reconnectTimeWait: RETRY_MILLIS,
  });
}

/** Which sequences a durable consumer has been given. */
async function consume(connection: NatsConnection) {
  const manager = await jetstreamManager(connection);
  await manager.consumers.add("SOAK", {
    durable_name: "reader",
    ack_policy: AckPolicy.Explicit,
    ack_wait: 2e9,
  });
  const consumer = await jetstream(connection).consumers.get("SOAK", "reader");
  const seen = { through: 0, beyond: new Set<number>(), isOver: false };
  const read = async () => {
    for await (const message of await consumer.fetch({ max_messages: 500, expires: 1000 })) {
      if (message.seq > seen.through) seen.beyond.add(message.seq);
      while (seen.beyond.delete(seen.through + 1)) seen.through++;
      message.ack();
    }
  };
  void (async () => {
    while (!seen.isOver && !connection.isClosed()) await read().catch(() => sleep(RETRY_MILLIS));
  })();
  return seen;
}

async function leaderName(connection: NatsConnection): Promise<string | undefined> {
  const reply = await connection.request("$JS.API.STREAM.INFO.SOAK", "", { timeout: 1000 }).catch(() =>
    undefined
  );
  return reply?.json().cluster?.leader;
}

async function strike(cluster: TestCluster, connection: NatsConnection, load: Load): Promise<string> {
  const leader = await until(() => leaderName(connection), () => "a leader");
  const [one, other] = cluster.servers.toSorted(() => Math.random() - 0.5);
  const choice = Math.random();
  const victims = choice < 0.45 ? [cluster.named(leader)] : choice < 0.85 ? [one] : [one, other];
  const signal = Math.random() < 0.6 ? "SIGKILL" : "SIGSTOP";
  load.takeLongestGapMillis();
  for (const victim of victims) victim.signal(signal);
  await sleep(200 + Math.random() * 4000);
  await Promise.all(victims.map(async (victim) => {
    if (signal === "SIGSTOP") return victim.signal("SIGCONT");
    await victim.ended();
    await victim.start();
  }));
  await sleep(500 + Math.random() * 3000);
  const names = victims.map(({ name }) => name === leader ? `${name} (leader)` : name).join(" and ");
  return `${signal} to ${names}: no acks for ${load.takeLongestGapMillis()} ms, ${load.total} so far`;
}

/** Reads the whole stream from that server's replica. */
async function verify(connection: NatsConnection, server: string, load: Load): Promise<void> {
  const wish = JSON.stringify({ placement: { preferred: server } });
  await until(async () => {
    if (await leaderName(connection) === server) return true;
    await connection.request("$JS.API.STREAM.LEADER.STEPDOWN.SOAK", wish).catch(() => {});
    return false;
  }, () => `${server} to lead`);
  const { state } = await (await jetstreamManager(connection)).streams.info("SOAK");
  assert.equal(state.messages, load.total, `${server} has lost or repeated messages`);
  const counts = new Array<number>(PUBLISHERS).fill(0);
  const consumer = await jetstream(connection).consumers.get("SOAK");
  for await (const message of await consumer.consume({ max_messages: 5000 })) {
    const publisher = Number(message.subject.slice("soak.".length));
    assert.equal(
      message.string(),
      `${++counts[publisher]} ${PADDING}`,
      `${server} has ${message.seq} out of order`,
    );
    if (message.seq === state.last_seq) break;
  }
  assert.deepEqual(counts, load.acknowledged);
}

/** Rejects unless every replica has each acknowledged message once and in order, and a consumer got them all. */
export async function soak({ seconds, target, report }: SoakOptions): Promise<void> {
  await using cluster = await startCluster({ jetstream: true, target });
  const connections = await Promise.all(cluster.urls.map(reconnecting));
  await using closing = new AsyncDisposableStack();
  for (const connection of connections) closing.defer(() => connection.close());
  const [first] = connections;
  await (await jetstreamManager(first)).streams.add({ name: "SOAK", subjects: ["soak.*"], num_replicas: 3 });
  const seen = await consume(first);
  const load = new Load();
  const endMillis = performance.now() + seconds * 1000;
  const faults = async () => {
    do report(await strike(cluster, first, load)); while (performance.now() < endMillis);
  };
  await Promise.all([load.run(connections), faults().finally(() => load.end())]);

  for (let through = -1; seen.through < load.total; through = seen.through) {
    await until(() => seen.through > through, () => `message ${seen.through + 1} to reach the consumer`);
  }
  seen.isOver = true;
  for (const { name } of cluster.servers) await verify(first, name, load);
  report(`${load.total} messages were acknowledged. Each replica has them all, once and in order.`);
}
