import assert from "node:assert/strict";
import { test } from "node:test";
import { headers, type RequestError } from "@nats-io/transport-node";
import { connectTo, PATIENT, sharedServer, startServer } from "../support/mod.ts";

const server = await sharedServer();

test("publishes to a wildcard subscription, with headers", async () => {
  await using nc = await connectTo(server);
  const subscription = nc.subscribe("orders.*", { max: 1 });
  const sent = headers();
  sent.append("Colour", "red");
  sent.append("Colour", "green");
  nc.publish("orders.größe", "ünï", { headers: sent });
  const [message] = await Array.fromAsync(subscription);
  assert.deepEqual(
    [message.subject, message.string(), message.headers?.values("Colour")],
    ["orders.größe", "ünï", ["red", "green"]],
  );
});

test("concurrent requests each get their own reply", async () => {
  await using service = await connectTo(server);
  await using nc = await connectTo(server);
  service.subscribe("double", { queue: "q", callback: (_, m) => void m.respond(`${2 * m.json<number>()}`) });
  await service.flush();
  const numbers = Array.from({ length: 200 }, (_, n) => n);
  const replies = await Promise.all(numbers.map((n) => nc.request("double", `${n}`, PATIENT)));
  assert.deepEqual(replies.map((reply) => reply.json()), numbers.map((n) => 2 * n));
});

test("a request that nobody serves fails without a wait", async () => {
  await using nc = await connectTo(server);
  await assert.rejects(
    nc.request("nobody", "", PATIENT),
    (e: RequestError) => e.isNoResponders(),
  );
});

test("draining delivers what was already published", async () => {
  await using nc = await connectTo(server);
  let count = 0;
  nc.subscribe("drained", { callback: () => void count++ });
  for (let n = 0; n < 5000; n++) nc.publish("drained", "x");
  await nc.drain();
  assert.equal(count, 5000);
});

test("the client reconnects to a restarted server and subscribes again", async () => {
  await using own = await startServer();
  await using nc = await connectTo(own, { reconnect: true, reconnectTimeWait: 20, maxReconnectAttempts: -1 });
  nc.subscribe("again", { callback: (_, message) => void message.respond("here") });
  const statuses = nc.status();
  await own.restart();
  for await (const { type } of statuses) if (type === "reconnect") break;
  assert.equal((await nc.request("again", "", PATIENT)).string(), "here");
});
