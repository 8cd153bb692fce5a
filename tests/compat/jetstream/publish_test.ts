import assert from "node:assert/strict";
import { sharedServer, until } from "../../support/mod.ts";
import { assertHas, gist, MILLI, testsOn } from "./session.ts";

const test = testsOn(await sharedServer({ config: "jetstream {}" }));

/** What a message counts for beyond its subject, header and payload. */
const OVERHEAD = { memory: { plain: 16, withHeader: 16 }, file: { plain: 30, withHeader: 34 } };

const sizeOfLetter = (s) => s.on("a").length + 1 + OVERHEAD[s.storage].plain;
const refused = (err_code, description) => ({ error: { err_code, description }, seq: 0 });

test("a publish is answered with its sequence, and counted in bytes", async (s) => {
  await s.create();
  assert.deepEqual(await s.publish("a", "a"), { stream: s.name, seq: 1 });
  assertHas(await s.state(), { messages: 1, bytes: sizeOfLetter(s) });
  await s.publish("a", "", { K: "v" });
  const second = s.on("a").length + "NATS/1.0\r\nK: v\r\n\r\n".length + OVERHEAD[s.storage].withHeader;
  assertHas(await s.state(), { messages: 2, bytes: sizeOfLetter(s) + second });
});

test("the oldest messages make room under each limit", async (s) => {
  await s.create({ max_msgs: 4 });
  await s.fill("abcde");
  assert.deepEqual(await s.held(), [2, 3, 4, 5]);
  await s.update({ max_bytes: 4 * sizeOfLetter(s) + 1 });
  await s.fill("f");
  assert.deepEqual(await s.held(), [3, 4, 5, 6]);
  await s.update({ max_msgs_per_subject: 2 });
  await s.fill("dd");
  assert.deepEqual(await s.held(), [3, 5, 6, 7, 8]);
});

test("messages expire, and the sequence goes on", async (s) => {
  await s.create({ max_age: 100 * MILLI });
  await s.fill("ab");
  await s.untilHeld();
  assertHas(await s.state(), { bytes: 0, first_seq: 3, last_seq: 2 });
  assertHas(await s.publish("a"), { seq: 3 });
});

test("discard new keeps what it has when a limit is lowered", async (s) => {
  await s.create({ discard: "new" });
  await s.fill("abc");
  await s.update({ discard: "new", max_msgs: 1, max_bytes: sizeOfLetter(s) });
  assertHas(await s.publish("d", "d"), refused(10077, "maximum messages exceeded"));
  assert.deepEqual(await s.held(), [1, 2, 3]);
  await s.update({ discard: "old", max_msgs: 1 });
  assert.deepEqual(await s.held(), [3]);
});

test("discard new refuses at each limit", async (s) => {
  await s.create({ discard: "new", max_msgs: 2 });
  await s.fill("ab");
  assertHas(await s.publish("c", "c"), refused(10077, "maximum messages exceeded"));
  await s.update({ discard: "new", max_bytes: 2 * sizeOfLetter(s) + 1 });
  assertHas(await s.publish("c", "c"), refused(10077, "maximum bytes exceeded"));
  await s.update({ discard: "new", max_msgs: 2, max_msgs_per_subject: 1 });
  assertHas(await s.publish("a", "a"), { seq: 3 });
  await s.update({ discard: "new", max_msgs_per_subject: 1, discard_new_per_subject: true });
  assertHas(await s.publish("a", "a"), refused(10077, "maximum messages per subject exceeded"));
  assertHas(await s.publish("c", "c"), { seq: 4 });
  assert.deepEqual(await s.held(), [2, 3, 4]);
});

test("max_msg_size counts the header and the payload", async (s) => {
  await s.create({ max_msg_size: 20 });
  assertHas(await s.publish("a", "x".repeat(20)), { seq: 1 });
  assertHas(await s.publish("a", "x".repeat(21)), { error: { err_code: 10054 } });
  assertHas(await s.publish("a", "xxx", { K: "v" }), { error: { err_code: 10054 } });
});

test("an id is a duplicate within the window, even if its message is gone", async (s) => {
  const id = { "Nats-Msg-Id": "__proto__" };
  await s.create();
  await s.publish("a", "", id);
  await s.api("STREAM.PURGE.%");
  assert.deepEqual(await s.publish("b", "", id), { stream: s.name, seq: 1, duplicate: true });
  assertHas(await s.publish("b", "", { "Nats-Msg-Id": "other" }), { seq: 2, duplicate: undefined });
});

test("an id is forgotten after the window", async (s) => {
  await s.create({ duplicate_window: 100 * MILLI });
  await until(async () => (await s.publish("a", "", { "Nats-Msg-Id": "1" })).seq === 2);
});

test("a refused message does not use up its id", async (s) => {
  await s.create({ discard: "new", max_msgs: 1 });
  await s.fill("a");
  assertHas(await s.publish("a", "", { "Nats-Msg-Id": "1" }), { error: { err_code: 10077 } });
  await s.api("STREAM.PURGE.%");
  assert.deepEqual(await s.publish("a", "", { "Nats-Msg-Id": "1" }), { stream: s.name, seq: 2 });
});

test("each expectation is checked", async (s) => {
  await s.create();
  const expecting = (what, value, more) => s.publish("a", "", { [`Nats-Expected-${what}`]: value, ...more });
  assertHas(await expecting("Stream", "other"), refused(10060, "expected stream does not match"));
  assertHas(await expecting("Last-Sequence", 1), refused(10071, "wrong last sequence: 0"));
  assertHas(await expecting("Last-Subject-Sequence", 0), { seq: 1 });
  assertHas(await expecting("Stream", s.name), { seq: 2 });
  await s.fill("b");
  assertHas(await expecting("Last-Subject-Sequence", 3), refused(10071, "wrong last sequence: 2"));
  const anySubject = { "Nats-Expected-Last-Subject-Sequence-Subject": s.on("*") };
  assertHas(
    await expecting("Last-Subject-Sequence", 2, anySubject),
    refused(10071, "wrong last sequence: 3"),
  );
  assertHas(await expecting("Last-Subject-Sequence", 3, anySubject), { seq: 4 });
  assertHas(await s.publish("a", "", anySubject), { error: { err_code: 10193 } });
  assertHas(await expecting("Last-Sequence", 4, { "Nats-Msg-Id": "five" }), { seq: 5 });
  assertHas(await expecting("Last-Msg-Id", "four"), refused(10070, "wrong last msg ID: five"));
  assertHas(await expecting("Last-Msg-Id", "five"), { seq: 6 });
});

test("a rollup replaces its subject or the whole stream, where that is allowed", async (s) => {
  await s.create();
  await s.fill("abab");
  assertHas(await s.publish("a", "", { "Nats-Rollup": "sub" }), refused(10111, "rollup not permitted"));
  await s.update({ allow_rollup_hdrs: true });
  assertHas(await s.publish("a", "", { "Nats-Rollup": "some" }), { error: { err_code: 10111 } });
  await s.publish("a", "", { "Nats-Rollup": "sub" });
  await s.untilHeld(2, 4, 5);
  await s.publish("c", "", { "Nats-Rollup": "all" });
  await s.untilHeld(6);
});

test("a message that asks for a feature the stream lacks is refused", async (s) => {
  await s.create();
  assertHas(await s.publish("a", "", { "Nats-TTL": "5s" }), { error: { err_code: 10166 } });
  assertHas(await s.publish("a", "", { "Nats-TTL": "0" }), { error: { err_code: 10165 } });
  assertHas(await s.publish("a", "", { "Nats-Incr": "+1" }), { error: { err_code: 10168 } });
  assertHas(await s.publish("a", "", { "Nats-Batch-Id": "b" }), { error: { err_code: 10174 } });
  assertHas(await s.publish("a", "", { "Nats-Schedule": "@hourly" }), { error: { err_code: 10188 } });
  const answers = s.listen("fast.%.batch.10.fail.1.0.$FI");
  s.nc.publish(s.on("a"), "", { reply: answers.subject });
  assertHas((await answers.next()).json(), { error: { err_code: 10205 } });
  assert.deepEqual(await s.held(), []);
});

test("first_seq is the first sequence", async (s) => {
  assertHas(await s.create({ first_seq: 1000 }), { state: { first_seq: 1000, last_seq: 999 } });
  assertHas(await s.publish("a"), { seq: 1000 });
});

test("no_ack stores without an answer", async (s) => {
  await s.create({ no_ack: true });
  const answers = s.send(s.on("a"));
  await s.untilHeld(1);
  await s.update({ no_ack: false });
  assertHas(await s.publish("a"), { seq: 2 });
  assert.deepEqual(answers.messages, []);
});

test("interest retention keeps a message until every consumer that matches has acked it", async (s) => {
  await s.create({ retention: "interest" });
  assertHas(await s.publish("a"), { seq: 1 });
  assert.deepEqual(await s.held(), []);
  await s.consumer({}, "all");
  await s.consumer({ filter_subject: s.on("b") }, "some");
  await s.fill("abb");
  for (const delivery of await s.drain("all")) await s.ack(delivery);
  await s.untilHeld(3, 4);
  await s.ack((await s.drain("some"))[1]);
  await s.untilHeld(3);
  await s.api("CONSUMER.DELETE.%.some");
  await s.untilHeld();
});

test("a change to interest retention drops what has been acked", async (s) => {
  await s.create();
  await s.fill("ab");
  await s.consumer();
  await s.ack((await s.drain())[0]);
  await s.update({ retention: "interest" });
  await s.untilHeld(2);
});

test("a work queue keeps a message until its one consumer has acked or terminated it", async (s) => {
  await s.create({ retention: "workqueue" });
  await s.fill("aaab");
  await s.consumer({ filter_subject: s.on("a") });
  for (
    const [code, settings] of [
      [10099, {}],
      [10100, { filter_subject: s.on("*") }],
      [10098, { filter_subject: s.on("b"), ack_policy: "all" }],
      [10101, { filter_subject: s.on("b"), deliver_policy: "new" }],
    ]
  ) assert.equal(await s.refusal("CONSUMER.CREATE.%.D", s.consumerRequest(settings, "D")), code);
  const [, second, third] = await s.drain();
  await s.ack(second);
  await s.ack(third, "+TERM");
  await s.untilHeld(1, 4);
  await s.api("CONSUMER.DELETE.%.C");
  await s.consumer();
  assert.deepEqual((await s.drain()).map(gist), [1, 4]);
});
