import assert from "node:assert/strict";
import { sharedServer } from "../../support/mod.ts";
import { assertHas, HOUR, MILLI, placeOf, testsOn } from "./session.ts";

const test = testsOn(await sharedServer({ config: "jetstream {}" }));

const at = (consumer_seq, stream_seq) => ({ consumer_seq, stream_seq });

test("explicit acks raise the floor only as far as the oldest that is missing", async (s) => {
  await s.prepare("abc");
  const [first, second, third] = await s.drain();
  await s.ack(second, "");
  assertHas(await s.info(), { delivered: at(3, 3), ack_floor: at(0, 0), num_ack_pending: 2 });
  await s.ack(first, "+OK");
  assertHas(await s.info(), { ack_floor: at(2, 2), num_ack_pending: 1 });
  await s.ack(third);
  await s.ack(third);
  assertHas(await s.info(), { ack_floor: at(3, 3), num_ack_pending: 0 });
});

test("under ack policy all, one ack covers those before it", async (s) => {
  await s.prepare("abc", { ack_policy: "all" });
  await s.ack((await s.drain())[1]);
  assertHas(await s.info(), { ack_floor: at(2, 2), num_ack_pending: 1 });
});

test("under ack policy none, a delivery is its own ack", async (s) => {
  await s.prepare("abc", { ack_policy: "none" });
  const [delivery] = await s.drain();
  await s.untilInfo({ ack_floor: at(3, 3), num_ack_pending: 0 });
  await assert.rejects(s.ack(delivery), /no responders/);
});

test("a message comes again after ack_wait", async (s) => {
  await s.prepare("a", { ack_wait: 50 * MILLI });
  const deliveries = await s.pull(2).expect(1, 1);
  assert.deepEqual(placeOf(deliveries[1]), { deliveries: 2, stream: 1, consumer: 2, pending: 0 });
  assertHas(await s.info(), { num_redelivered: 1, num_ack_pending: 1 });
  await s.ack(deliveries[0]);
  assertHas(await s.info(), { num_redelivered: 0, ack_floor: at(2, 1) });
});

test("a nak brings the message back ahead of new ones, or after its delay", async (s) => {
  await s.prepare("abcde");
  const [first, second, third] = await s.pull(3).take(3);
  await s.ack(first, "-NAK 1h");
  await s.ack(second, "-NAK");
  await s.pull(3).expect(2, 4, 5);
  await s.ack(third, `-NAK {"delay": ${50 * MILLI}}`);
  await s.pull(1).expect(3);
  assert.deepEqual(await s.drain(), []);
});

test("progress starts the wait afresh", async (s) => {
  await s.prepare("ab", { ack_wait: HOUR });
  const [first, second] = await s.drain();
  // In one write, so that the delay cannot run out between them.
  await Promise.all([s.ack(first, "-NAK 1s"), s.ack(first, "+WPI"), s.ack(second, "-NAK 1s")]);
  await s.pull(1).expect(2);
  assert.deepEqual(await s.drain(), []);
});

test("a terminated message never comes again", async (s) => {
  await s.prepare("a");
  const [delivery] = await s.drain();
  await s.ack(delivery, "+TERM");
  await s.ack(delivery, "-NAK");
  assert.deepEqual(await s.drain(), []);
  assertHas(await s.info(), { ack_floor: at(1, 1), num_ack_pending: 0 });
});

test("next acks one message and pulls more", async (s) => {
  await s.prepare("abcd");
  const [second] = await s.send((await s.pull(1).next()).reply, "+NXT").expect(2);
  await s.send(second.reply, '+NXT {"batch": 2}').expect(3, 4);
  await s.untilInfo({ ack_floor: at(2, 2), num_ack_pending: 2 });
});

test("backoff gives each delivery its own wait", async (s) => {
  await s.prepare("a", { backoff: [20 * MILLI, 40 * MILLI, HOUR] });
  await s.pull(3).expect(1, 1, 1);
  await s.pull({ batch: 1, expires: 150 * MILLI }).expect("408 Request Timeout");
});

test("max_deliver ends the attempts, and leaves the message in the stream", async (s) => {
  await s.prepare("a", { max_deliver: 2, ack_wait: 30 * MILLI });
  const inbox = s.pull(3);
  await inbox.expect(1, 1);
  await s.untilInfo({ num_ack_pending: 0, num_redelivered: 1 });
  await s.fill("b");
  await inbox.expect(2);
  assert.deepEqual(await s.held(), [1, 2]);
});

test("max_ack_pending holds back new messages, but not redeliveries", async (s) => {
  await s.prepare("abcd", { max_ack_pending: 2 });
  const inbox = s.pull(10);
  const [first, second] = await inbox.expect(1, 2);
  await s.ack(second, "-NAK");
  await inbox.expect(2);
  await s.ack(first);
  await inbox.expect(3);
  await s.untilInfo({ num_ack_pending: 2, num_pending: 1 });
  await s.consumer({ max_ack_pending: 3 });
  await inbox.expect(4);
});

test("a message that is deleted awaits no ack", async (s) => {
  await s.prepare("ab");
  await s.drain();
  await s.api("STREAM.MSG.DELETE.%", { seq: 1 });
  await s.untilInfo({ num_ack_pending: 1, ack_floor: at(1, 1) });
});

test("a backoff that begins with 0 does not redeliver at once", async (s) => {
  await s.prepare("a", { backoff: [0] });
  await s.pull(1).expect(1);
  await s.pull({ batch: 1, expires: 100 * MILLI }).expect("408 Request Timeout");
});
