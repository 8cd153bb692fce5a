import assert from "node:assert/strict";
import { test } from "node:test";
import { connectTo, sharedServer } from "../../support/mod.ts";
import { assertHas, Session } from "./session.ts";

const server = await sharedServer({
  config: `
    jetstream { store_dir: store }
    accounts {
      A {
        jetstream: true
        users: [{ user: a, password: a }]
        exports: [
          { service: "$JS.API.CONSUMER.>", response: stream }
          { service: "$JS.FC.>" }
          { stream: "to.b.>" }
          { service: "ingest", response: stream }
        ]
      }
      B {
        jetstream: true
        users: [{ user: b, password: b }]
        imports: [
          { service: { account: A, subject: "$JS.API.CONSUMER.>" }, to: "from.a.CONSUMER.>" }
          { service: { account: A, subject: "$JS.FC.>" } }
          { stream: { account: A, subject: "to.b.>" } }
          { service: { account: A, subject: "ingest" } }
        ]
      }
    }`,
});

const open = async (user) => new Session(await connectTo(server, { user, pass: user }), "memory");

test("a work queue is mirrored into another account, acknowledgements included", async () => {
  await using a = await open("a");
  await using b = await open("b");
  await a.create({ retention: "workqueue" });
  await a.fill("ab");
  await b.create({
    subjects: undefined,
    mirror: { name: a.name, external: { api: "from.a", deliver: "to.b" } },
  });
  await b.untilHeld(1, 2);
  await a.untilHeld();
  const [original, copy] = [a.on("b"), (await b.api("STREAM.MSG.GET.%", { seq: 2 })).message];
  assertHas(copy, { subject: original, hdrs: undefined });
});

test("a fast batch crosses a service import", async () => {
  await using a = await open("a");
  await using b = await open("b");
  await a.create({ subjects: ["ingest"], allow_batched: true });
  const inbox = b.listen("in.>");
  for (const [index, operation] of [0, 1, 2].entries()) {
    b.nc.publish("ingest", "x", { reply: `in.id.2.fail.${index + 1}.${operation}.$FI` });
  }
  assert.deepEqual((await inbox.take(3)).map((answer) => answer.json()), [
    { type: "ack", seq: 0, msgs: 2 },
    { type: "ack", seq: 2, msgs: 2 },
    { stream: a.name, seq: 3, batch: "id", count: 3 },
  ]);
  assertHas((await a.api("STREAM.MSG.GET.%", { seq: 3 })).message, { hdrs: undefined });
});
