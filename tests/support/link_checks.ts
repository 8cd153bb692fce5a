// What must hold between clients of linked servers, whatever the links and whoever made the servers.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes, randomUUID } from "node:crypto";
import { headers, type Msg, type NatsConnection } from "@nats-io/transport-node";
import { reach, reachAll } from "./interest.ts";
import type { LinkPair } from "./link_pair.ts";
import { PATIENT, until } from "./until.ts";

/** A subscription that keeps what it gets. */
export class Ear {
  readonly messages: Msg[] = [];
  readonly stop: () => void;

  constructor(client: NatsConnection, subject: string, queue?: string) {
    const callback = (error, message) => void (error || this.messages.push(message));
    const subscription = client.subscribe(subject, { queue, callback });
    this.stop = () => subscription.unsubscribe();
  }

  get subjects(): string[] {
    return this.messages.map(({ subject }) => subject);
  }

  get texts(): string[] {
    return this.messages.map((message) => message.string());
  }
}

export function numbers(count: number): string[] {
  return Array.from({ length: count }, (_, at) => `${at}`);
}

/** Answers each request with the name, a space and the request's text. */
export function serve(client: NatsConnection, subject: string, name: string, queue?: string) {
  const callback = (error, request) => void (error || request.respond(`${name} ${request.string()}`));
  return client.subscribe(subject, { queue, callback });
}

/** Asks until there is an answer, since interest may still be on its way. */
export function answerTo(client: NatsConnection, subject: string, text = ""): Promise<string> {
  const attempt = () => client.request(subject, text, { timeout: 1000 }).then((reply) => reply.string());
  return until(() => attempt().catch(() => undefined), `an answer on ${subject}`);
}

/** Which of the subjects a subscription to each gets from the publisher. */
export async function crossing(from: NatsConnection, to: NatsConnection, ...subjects: string[]) {
  const ears = subjects.map((subject) => new Ear(to, subject));
  await reach(from, to);
  // Earlier messages may still have been on their way.
  for (const ear of ears) ear.messages.length = 0;
  for (const subject of subjects) from.publish(subject);
  await reach(from, to);
  for (const ear of ears) ear.stop();
  return ears.flatMap((ear) => ear.subjects);
}

/** Each client publishes. Every plain subscriber gets one copy, in order, and each of two queue groups one. */
export async function checkOneCopyEach(clients: NatsConnection[], members = clients): Promise<void> {
  const subject = `copies.${randomUUID()}`;
  const plain = clients.flatMap((
    client,
  ) => [new Ear(client, `${subject}.*`), new Ear(client, `${subject}.>`)]);
  const groups = [
    members.map((client) => new Ear(client, `${subject}.*`, "all")),
    [new Ear(members.at(-1)!, `${subject}.>`, "last")],
  ];
  await reachAll(...clients);
  const sent = numbers(30);
  for (const text of sent) clients.forEach((client, at) => client.publish(`${subject}.${at}`, text));
  const gathered = (ears: Ear[], at: number) =>
    ears.flatMap((ear) => ear.messages).filter((each) => each.subject === `${subject}.${at}`)
      .map((each) => each.string());
  const counts = () => groups.map((ears) => ears.flatMap((ear) => ear.messages).length);
  const total = sent.length * clients.length;
  await until(
    () => counts().every((count) => count >= total),
    () => `${total} for each queue, not ${counts()}`,
  );
  await reachAll(...clients);
  for (const at of clients.keys()) {
    for (const ear of plain) assert.deepEqual(gathered([ear], at), sent, `from client ${at}`);
    for (const ears of groups) {
      assert.deepEqual(gathered(ears, at).sort(), sent.toSorted(), `queue, from ${at}`);
    }
  }
  for (const ear of [...plain, ...groups.flat()]) ear.stop();
}

async function checkWildcards(from: NatsConnection, to: NatsConnection): Promise<void> {
  const ears = ["w.a.b", "w.*.b", "w.>", "w.*"].map((pattern) => new Ear(to, pattern));
  const twin = new Ear(to, "w.>");
  twin.stop();
  await reach(from, to);
  for (const subject of ["w.a.b", "w.é.b", "w", "w.a", "w.a.b.c"]) from.publish(subject);
  await reach(from, to);
  assert.deepEqual(
    ears.map(({ subjects }) => subjects),
    [["w.a.b"], ["w.a.b", "w.é.b"], ["w.a.b", "w.é.b", "w.a", "w.a.b.c"], ["w.a"]],
  );
  for (const ear of ears) ear.stop();
}

async function checkContents(from: NatsConnection, to: NatsConnection): Promise<void> {
  const ears = [new Ear(to, "content"), new Ear(to, "content", "queue")];
  await reach(from, to);
  const fields = headers();
  fields.append("Trip", "one");
  fields.append("Trip", "two");
  const payloads = [new Uint8Array(), new TextEncoder().encode("\r\nPING\r\n"), randomBytes(100_000)];
  const sent = payloads.flatMap((data) =>
    [undefined, fields].flatMap((headers) =>
      [undefined, "answer.here"].map((reply) => ({ data, headers, reply }))
    )
  );
  for (const { data, ...options } of sent) from.publish("content", data, options);
  await reach(from, to);
  const summary = ({ data, headers, reply }) => [data.length, headers?.values("Trip"), reply || undefined];
  for (const { messages, stop } of ears) {
    assert.deepEqual(messages.map(summary), sent.map(summary));
    assert(messages.every(({ data }, at) => Buffer.compare(data, sent[at].data) === 0));
    stop();
  }
}

async function checkRequests(from: NatsConnection, to: NatsConnection): Promise<void> {
  for (const queue of [undefined, "workers"]) {
    const service = serve(to, "echo", "echo", queue);
    await reach(from, to);
    // Each has an inbox of its own, whose interest travels just ahead of the request.
    const replies = numbers(20).map((text) => from.request("echo", text, { ...PATIENT, noMux: true }));
    const texts = (await Promise.all(replies)).map((reply) => reply.string());
    assert.deepEqual(texts, numbers(20).map((text) => `echo ${text}`));
    service.unsubscribe();
    await reach(from, to);
    await assert.rejects(from.request("echo", "", PATIENT), /no responders/i);
  }
}

/** Wildcards, headers, sizes, requests and queue groups, both ways between two clients of one account. */
export async function checkMessaging([one, other]: NatsConnection[]): Promise<void> {
  for (const [from, to] of [[one, other], [other, one]]) {
    await checkWildcards(from, to);
    await checkContents(from, to);
    await checkRequests(from, to);
  }
  await checkOneCopyEach([one, other]);
}

/** With the sharing accounts: only what is imported passes between them. Each list has a client per server. */
export async function checkAccounts(inA: NatsConnection[], inB: NatsConnection[]): Promise<void> {
  for (const [here, there] of [[0, 1], [1, 0]]) {
    const [exporter, importer] = [inA[here], inB[there]];
    const unshared = [new Ear(importer, "news.>"), new Ear(importer, "private")];
    const own = new Ear(inA[there], "private");
    const imported = [new Ear(importer, "from.news.*"), new Ear(importer, "from.news.*", "readers")];
    await until(() => {
      exporter.publish("news.trial");
      return imported.every(({ messages }) => messages.length > 0);
    }, "an imported message");
    await reach(exporter, inA[there]);
    for (const subject of ["private", "news.1", "news.2", "news.end"]) exporter.publish(subject);
    await until(() => imported.every(({ subjects }) => subjects.includes("from.news.end")));
    await reach(exporter, inA[there]);
    await reach(inB[here], importer);
    for (const { subjects } of imported) {
      const real = subjects.filter((subject) => subject !== "from.news.trial");
      assert.deepEqual(real, ["from.news.1", "from.news.2", "from.news.end"]);
    }
    assert.deepEqual([...unshared, own].map(({ subjects }) => subjects), [[], [], ["private"]]);
    for (const ear of [...unshared, own, ...imported]) ear.stop();

    for (const queue of [undefined, "helpers"]) {
      const name = randomUUID();
      const service = serve(exporter, "help", name, queue);
      await reach(inA[there], exporter);
      await answerTo(importer, "ask");
      const calls = new Ear(exporter, "help");
      if (queue !== undefined) calls.stop();
      await exporter.flush();
      assert.equal((await importer.request("ask", "me", PATIENT)).string(), `${name} me`);
      await reach(inA[there], exporter);
      if (queue === undefined) assert.deepEqual(calls.texts.filter(Boolean), ["me"]);
      calls.stop();
      service.unsubscribe();
      await reach(inA[there], exporter);
    }
  }
}

/** `checkRecovery` after each end in turn has been killed and started again. */
export async function checkRestarts(pair: LinkPair): Promise<void> {
  for (const survivor of [0, 1] as const) {
    await checkRecovery(pair, survivor, async () => {
      await pair.ends[1 - survivor].kill();
      await pair.ends[1 - survivor].start();
    });
  }
}

/** Subscriptions that were made before the fault, or changed during it, hold once the link is back. */
export async function checkRecovery(pair: LinkPair, survivor: 0 | 1, fault: () => Promise<void>) {
  const stayer = await pair.net.connect(pair.ends[survivor], "A");
  const ears = [new Ear(stayer, "kept.*"), new Ear(stayer, "kept.*", "queue")];
  const dropped = serve(stayer, "dropped", "nobody");
  await reach(await pair.net.connect(pair.ends[1 - survivor], "A"), stayer);
  await fault();
  dropped.unsubscribe();
  ears.push(new Ear(stayer, "kept.>"));
  await pair.formed();
  const newcomer = await pair.net.connect(pair.ends[1 - survivor], "A");
  await reachAll(stayer, newcomer);
  // A link that comes up is told of its interest in no particular order, and a probe may be among it.
  await reach(newcomer, stayer);
  newcomer.publish("kept.1");
  await reach(newcomer, stayer);
  assert.deepEqual(ears.map(({ subjects }) => subjects), Array(3).fill(["kept.1"]));
  await assert.rejects(newcomer.request("dropped", "", PATIENT), /no responders/i);
  await Promise.all([stayer.close(), newcomer.close()]);
}
