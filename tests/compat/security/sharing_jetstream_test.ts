import assert from "node:assert/strict";
import { test } from "node:test";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { connectTo, pub, sharedServer, until } from "../../support/mod.ts";
import { accounts, from, heard, join, parse } from "./sharing_support.ts";

const server = await sharedServer({
  config: "jetstream: true\n" + accounts({
    A: `jetstream: true, exports: [{ service: "$JS.API.>", response: stream }, { service: "$JS.ACK.>" }
      { service: "$JS.FC.>" }, { service: "$KV.>" }, { service: "in.>" }, { stream: "push.>" }]
      imports: [${from("stream", "B", "events.>", "prefix: b")}]`,
    B: `exports: [{ stream: "events.>" }], imports: [
      ${from("service", "A", "$JS.API.>", `to: "JSA.>"`)}, ${from("service", "A", "$KV.>", `to: "JSA.$KV.>"`)}
      ${["$JS.ACK.>", "$JS.FC.>", "in.>"].map((subject) => from("service", "A", subject))}
      ${from("stream", "A", "push.>", "prefix: a")}]`,
  }),
});
const OPTIONS = { apiPrefix: "JSA" };

/** B's view of a new stream of A's, with the subjects `in.NAME.*`. */
async function borrow(name, settings = {}) {
  const nc = await connectTo(server, { user: "B", pass: "B" });
  const manager = await jetstreamManager(nc, OPTIONS);
  await manager.streams.add({ name, subjects: [`in.${name}.*`], storage: "memory", ...settings });
  return { nc, manager, js: jetstream(nc, OPTIONS), [Symbol.asyncDispose]: () => nc.close() };
}

test("the audit advisory names the account that asked", async () => {
  using a = await join(server, "A", "$JS.EVENT.ADVISORY.API");
  using b = await join(server, "B", "inbox");
  await b.send(pub("JSA.STREAM.INFO.none inbox"));
  assert.equal(JSON.parse(parse(await b.next()).body).error.err_code, 10059);
  const { client, subject } = JSON.parse(parse(await a.next()).body);
  assert.deepEqual([subject, client.acc, client.svc, client.user], [
    "$JS.API.STREAM.INFO.none",
    "B",
    "A",
    undefined,
  ]);
});

test("publishes are stored without request information, and pulled and acked under their subjects", async () => {
  await using b = await borrow("pull");
  assert.equal((await b.js.publish("in.pull.1", "one")).seq, 1);
  await b.js.publish("in.pull.2", "two", { msgID: "x" });
  await b.manager.consumers.add("pull", { durable_name: "c", ack_policy: "explicit" });
  const seen = [];
  for await (const message of await (await b.js.consumers.get("pull", "c")).fetch({ max_messages: 2 })) {
    seen.push([message.subject, message.string(), message.headers?.keys(), await message.ackAck()]);
  }
  assert.deepEqual(seen, [["in.pull.1", "one", undefined, true], [
    "in.pull.2",
    "two",
    ["Nats-Msg-Id"],
    true,
  ]]);
  assert.equal((await b.manager.consumers.info("pull", "c")).ack_floor.stream_seq, 2);
});

test("a pull request whose requester has gone is given no message", async () => {
  await using b = await borrow("gone");
  await b.manager.consumers.add("gone", { durable_name: "c", ack_policy: "explicit" });
  const info = () => b.manager.consumers.info("gone", "c");
  using puller = await join(server, "B", "inbox");
  await puller.exchange(pub("JSA.CONSUMER.MSG.NEXT.gone.c inbox", "1"));
  await until(async () => (await info()).num_waiting === 1);
  await puller.exchange("UNSUB 1\r\n");
  await until(async () => (await info()).num_waiting === 0);
});

test("a push consumer binds through a stream import, and its flow control comes back", async () => {
  await using b = await borrow("push");
  const count = 48;
  for (let n = 0; n < count; n++) await b.js.publish("in.push.x", new Uint8Array(100_000));
  await b.manager.consumers.add("push", {
    durable_name: "c",
    deliver_subject: "push.c",
    ack_policy: "none",
    flow_control: true,
    idle_heartbeat: 60e9,
  });
  const subjects = [];
  let questions = 0;
  for await (const message of b.nc.subscribe("a.push.c")) {
    if (message.headers?.code === 100) questions += Number(message.respond());
    else if (subjects.push(message.subject) === count) break;
  }
  assert.deepEqual(new Set(subjects), new Set(["in.push.x"]));
  assert(questions > 0);
});

test("a stream stores what its account imports", async () => {
  await using b = await borrow("imported", { subjects: ["b.events.>"] });
  using publisher = await join(server, "B");
  assert.deepEqual(await heard(publisher, pub("events.x", "hello")), []);
  await until(async () => (await b.manager.streams.info("imported")).state.messages === 1);
  assert.equal((await b.manager.streams.getMessage("imported", { seq: 1 })).subject, "b.events.x");
});

test("a bucket of another account's can be written and read", async () => {
  await using nc = await connectTo(server, { user: "B", pass: "B" });
  const bucket = await new Kvm(jetstream(nc, OPTIONS)).create("shared", { storage: "memory" });
  assert.equal(await bucket.put("key", "value"), 1);
  assert.equal((await bucket.get("key")).string(), "value");
  await assert.rejects(bucket.create("key", "again"), /wrong last sequence/);
  await bucket.delete("key");
  assert.equal((await bucket.get("key")).operation, "DEL");
});
