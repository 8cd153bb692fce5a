import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { sharedServer, until } from "../../support/mod.ts";
import { assertHas, fieldsOf, gist, MILLI, testsOn } from "./session.ts";

const test = testsOn(await sharedServer({ config: "jetstream {}" }));

const HEARTBEAT = "100 Idle Heartbeat";

test("a push consumer delivers while it has a subscriber, and takes what is unacked to a new subject", async (s) => {
  await s.create();
  await s.fill("a");
  const deliver_subject = `to.${s.name}`;
  assertHas(await s.consumer({ deliver_subject }), { push_bound: undefined, num_pending: 1 });
  const first = s.listen(deliver_subject);
  assert.equal((await first.next()).subject, s.on("a"));
  await s.untilInfo({ push_bound: true });
  const moved = s.consumerRequest({ deliver_subject: `moved.${s.name}` });
  assert.equal(await s.refusal("CONSUMER.CREATE.%.C", moved), 10013);
  first.subscription.unsubscribe();
  await s.untilInfo({ push_bound: undefined });
  await s.fill("b");
  await s.api("CONSUMER.CREATE.%.C", moved);
  await s.listen("moved.%").expect(1, 2);
});

test("a queue group shares the messages", async (s) => {
  await s.create();
  const members = [s.listen("to.%", "workers"), s.listen("to.%", "workers")];
  await s.consumer({ deliver_subject: members[0].subject, deliver_group: "workers" });
  await s.fill("a".repeat(40));
  const all = () => members.flatMap(({ messages }) => messages.map(gist));
  await until(() => all().length >= 40);
  assert.deepEqual(all().sort((a, b) => a - b), Array.from({ length: 40 }, (_, i) => i + 1));
  assert(members.every(({ messages }) => messages.length > 0));
});

test("an idle consumer sends heartbeats that say where it is", async (s) => {
  await s.create();
  await s.fill("ba");
  const inbox = await s.pushed({ idle_heartbeat: 100 * MILLI, filter_subject: s.on("a") });
  await until(() =>
    inbox.messages.findLast((each) => gist(each) === 2) && gist(inbox.messages.at(-1)) === HEARTBEAT
  );
  assert.deepEqual(fieldsOf(inbox.messages.at(-1)), { "Nats-Last-Consumer": "1", "Nats-Last-Stream": "2" });
});

test("headers_only replaces the payload with its size", async (s) => {
  await s.create();
  await s.publish("a", "12345", { Colour: "red" });
  await s.publish("a", "12");
  const deliveries = await (await s.pushed({ headers_only: true })).take(2);
  assert.deepEqual(deliveries.map(fieldsOf), [{ "Colour": "red", "Nats-Msg-Size": "5" }, {
    "Nats-Msg-Size": "2",
  }]);
  assert.deepEqual(deliveries.map(({ data }) => data.length), [0, 0]);
});

test("flow control stalls a client until it answers", async (s) => {
  const count = 12;
  await s.create();
  for (let i = 0; i < count; i++) await s.publish("a", "x".repeat(500_000));
  const { messages } = await s.pushed({
    flow_control: true,
    idle_heartbeat: 100 * MILLI,
    ack_policy: "none",
  });
  const delivered = () => messages.filter(({ data }) => data.length > 0).length;
  const questions = () => messages.filter((each) => gist(each) === "100 FlowControl Request");
  const stalled = await until(() => messages.at(-1)?.headers?.get("Nats-Consumer-Stalled"));
  assert.deepEqual(questions().map(({ reply }) => reply), [stalled]);
  assert(delivered() < count);
  await until(() => {
    questions().at(-1).respond();
    return delivered() === count;
  });
});

test("a rate limit holds back what exceeds its burst", async (s) => {
  await s.create({ max_msg_size: 1000 });
  for (let i = 0; i < 3; i++) await s.publish("a", "x".repeat(600));
  const slow = await s.pushed({ rate_limit_bps: 64 }, "slow");
  await slow.expect(1);
  await (await s.pushed({ rate_limit_bps: 80_000 }, "fast")).expect(1, 2, 3);
  assert.deepEqual(slow.messages, []);
});

test("original replay keeps the gaps between messages", async (s) => {
  await s.create();
  await s.fill("a");
  await sleep(300);
  await s.fill("b");
  await s.consumer({ replay_policy: "original" });
  const { ts } = await s.info();
  await s.pull(2).expect(1, 2);
  // By the server's own clock, and only from below, so a slow machine cannot fail it.
  assert(Date.parse((await s.info()).ts) - Date.parse(ts) >= 250);
});
