// What comes and goes, each under a new name, so that whatever a server keeps of it adds up.
import assert from "node:assert/strict";
import { AckPolicy, DeliverPolicy } from "@nats-io/jetstream";
import { RawClient } from "../../support/mod.ts";
import { bodyOf, Count, numberIn } from "../counting.ts";
import { persist, type Scene, TIMEOUT_MILLIS } from "../scene.ts";

const CLIENT_MILLIS = 400;
const CONSUMER_MILLIS = 1000;
const STREAM_MILLIS = 2000;
const SUBSCRIPTIONS = 20;
const MESSAGES = 5;

/** Clients over TCP and WebSocket that leave in good order, and others that are gone in the middle of a message. */
export async function passingClients(scene: Scene): Promise<string> {
  const subjectsOf = (count: number) =>
    Array.from({ length: SUBSCRIPTIONS }, (_, at) => `passing.${count}.${at}${["", ".*", ".>"][at % 3]}`);
  const visit = async (count: number) => {
    const connection = await scene.connect(count, count % 4 === 0, { timeout: 4 * TIMEOUT_MILLIS });
    try {
      const subscriptions = subjectsOf(count).map((subject, at) =>
        connection.subscribe(subject, { queue: at % 2 === 0 ? undefined : `queue${count}`, callback() {} })
      );
      const reply = await connection.request("echo.0", `${count}`, { timeout: TIMEOUT_MILLIS });
      assert.equal(reply.string(), `${count}`);
      for (const subscription of subscriptions.slice(SUBSCRIPTIONS / 2)) subscription.unsubscribe();
      return true;
    } finally {
      await connection.close();
    }
  };
  const vanish = async (count: number) => {
    const { servers } = scene.cluster;
    // A closed port fails the helper's check, and here it is only a server that is down.
    using client = await RawClient.connect(servers[count % servers.length]).catch(() => undefined);
    const lines = subjectsOf(count).map((subject, at) => `SUB ${subject} ${at}\r\n`);
    await client?.send(`${lines.join("")}PUB passing.${count} 100000\r\n${"x".repeat(50_000)}`);
    return client !== undefined;
  };
  const total = await scene.repeat(CLIENT_MILLIS, (count) => {
    return persist("a client's visit", () => count % 4 === 1 ? vanish(count) : visit(count));
  });
  return `${total} connections came and went, with ${total * SUBSCRIPTIONS} subscriptions`;
}

/** Consumers that read a little. Every other one is deleted, and the rest are left to expire. */
export async function passingConsumers(scene: Scene): Promise<string> {
  const total = await scene.repeat(CONSUMER_MILLIS, async (count) => {
    const [stream, name] = [count % 3 === 0 ? "SINGLE" : "LEDGER", `passing${count}`];
    const { consumers } = await scene.manager(count);
    await persist(`the consumer ${name}`, async () => {
      await consumers.add(stream, {
        name,
        filter_subject: `${stream}.${count % 5}`,
        deliver_policy: DeliverPolicy.LastPerSubject,
        ack_policy: AckPolicy.Explicit,
        ack_wait: 1e9,
        inactive_threshold: 5e9,
      });
      const consumer = await scene.jetStream(count).consumers.get(stream, name);
      const message = await consumer.next({ expires: 1000 });
      return message !== null && numberIn(message.string());
    });
    // It expires anyway if this fails.
    if (count % 2 === 0) await consumers.delete(stream, name).catch(() => {});
  });
  const { consumers } = await scene.manager(0);
  for (const stream of ["SINGLE", "LEDGER"]) {
    await persist(`the consumers of ${stream} expiring`, async () => {
      return (await consumers.list(stream).next()).every(({ name }) => !name.startsWith("passing"));
    });
  }
  return `${total} consumers came and went`;
}

/** Streams of one and three replicas that are made, filled, read back and deleted. */
export async function passingStreams(scene: Scene): Promise<string> {
  const sweep = async (at: number) => {
    const { streams } = await scene.manager(at);
    const names = (await streams.names().next()).filter((name) => name.startsWith("PASSING"));
    for (const name of names) await streams.delete(name);
    return names.length === 0;
  };
  const total = await scene.repeat(STREAM_MILLIS, async (count) => {
    const name = `PASSING${count}`;
    const { streams } = await scene.manager(count);
    await persist(name, () => streams.add({ name, num_replicas: count % 2 === 0 ? 1 : 3 }));
    for (let number = 1; number <= MESSAGES; number++) {
      const options = { msgID: `${number}`, retries: 0 };
      await persist(name, () => scene.jetStream(count + number).publish(name, bodyOf(number), options));
    }
    const numbers = new Count(name);
    for (let seq = 1; seq <= MESSAGES; seq++) {
      numbers.take(name, numberIn((await persist(name, () => streams.getMessage(name, { seq }))).string()));
    }
    // A request that waited in a paused server may have made an earlier one again.
    await persist(`deleting ${name}`, () => sweep(count));
  });
  return `${total} streams came and went`;
}
