import assert from "node:assert/strict";
import { sharedServer } from "../../support/mod.ts";
import { assertHas, fieldsOf, HOUR, MILLI, SECOND, testsOn } from "./session.ts";

const test = testsOn(await sharedServer({ config: "jetstream {}" }));

const TIMED_OUT = "408 Request Timeout";
const group = "g";

function assertShortfall(messages, count, bytes) {
  assert.deepEqual(fieldsOf(messages.at(-1)), {
    "Nats-Pending-Messages": `${count}`,
    "Nats-Pending-Bytes": `${bytes}`,
  });
}

/** Sends the requests one by one, so that they wait in that order. */
async function queueUp(s, ...requests) {
  const { num_waiting } = await s.info();
  const inboxes = [];
  for (const request of requests) {
    await s.untilInfo({ num_waiting: num_waiting + inboxes.push(s.pull(request)) });
  }
  return inboxes;
}

const sizeOf = ({ subject, reply, data }) => subject.length + reply.length + data.length;

test("a request is empty, a number or JSON, and a delivery keeps its subject", async (s) => {
  await s.prepare("abcde");
  const [first] = await s.pull("").expect(1);
  assert.deepEqual([first.subject, first.string()], [s.on("a"), "a"]);
  await s.pull(2).expect(2, 3);
  await s.pull({ batch: 2 }).expect(4, 5);
});

test("a request that expires says what it did not get", async (s) => {
  await s.prepare("");
  assertShortfall(await s.pull({ batch: 3, max_bytes: 500, expires: 50 * MILLI }).expect(TIMED_OUT), 3, 500);
});

test("no_wait takes what there is", async (s) => {
  await s.prepare("ab");
  await s.pull({ batch: 5, no_wait: true }).expect(1, 2, "404 No Messages");
  await s.pull({ batch: 5, no_wait: true }).expect("404 No Messages");
  await s.pull({ batch: 5, no_wait: true, expires: 50 * MILLI }).expect(TIMED_OUT);
  const [patient] = await queueUp(s, { batch: 5, no_wait: true, expires: HOUR });
  await s.fill("c");
  await patient.expect(3, "404 No Messages");
});

test("no_wait does not queue behind requests that will take everything", async (s) => {
  await s.prepare("ab", { max_ack_pending: 1 });
  await s.pull(5).expect(1);
  await s.pull({ batch: 1, no_wait: true }).expect("408 Requests Pending");
});

test("max_bytes ends a request, and the message that did not fit goes to the next", async (s) => {
  await s.prepare("abcde");
  const size = sizeOf(await s.pull(1).next());
  const tooLarge = "409 Message Size Exceeds MaxBytes";
  assertShortfall(await s.pull({ batch: 5, max_bytes: size - 1 }).expect(tooLarge), 5, size - 1);
  assertShortfall(await s.pull({ batch: 5, max_bytes: size + 7 }).expect(2, tooLarge), 4, 7);
  assertShortfall(
    await s.pull({ batch: 2, max_bytes: 1000 }).expect(3, 4, "409 Batch Completed"),
    0,
    1000 - 2 * size,
  );
});

test("a request beyond the consumer's limits, or malformed, is refused", async (s) => {
  await s.prepare("", { max_batch: 5, max_expires: 60 * SECOND, max_bytes: 100, max_waiting: 1 });
  await s.pull(6).expect("409 Exceeded MaxRequestBatch of 5");
  await s.pull({ batch: 1, expires: HOUR }).expect("409 Exceeded MaxRequestExpires of 1m0s");
  await s.pull({ batch: 1, max_bytes: 101 }).expect("409 Exceeded MaxRequestMaxBytes of 100");
  await s.pull({ batch: 1, expires: SECOND, idle_heartbeat: SECOND }).expect(
    "400 Bad Request - heartbeat value too large",
  );
  await s.pull({ batch: 1, min_pending: 1 }).expect("400 Bad Request - Not a Overflow Priority consumer");
  await s.pull({ batch: 1, id: "pin" }).expect("400 Bad Request - Not a Pinned Client Priority consumer");
  assert.equal((await s.pull("{").next()).headers.code, 400);
  await queueUp(s, 1);
  await s.pull(1).expect("409 Exceeded MaxWaiting");
  await s.pushed({}, "pushed");
  await s.pull(1, "pushed").expect("409 Consumer is push based");
});

test("a waiting request gets heartbeats", async (s) => {
  await s.prepare("a");
  const inbox = s.pull({ batch: 2, expires: HOUR, idle_heartbeat: 100 * MILLI });
  const [, heartbeat] = await inbox.expect(1, "100 Idle Heartbeat", "100 Idle Heartbeat");
  assert.deepEqual(fieldsOf(heartbeat), { "Nats-Last-Consumer": "1", "Nats-Last-Stream": "1" });
});

test("waiting requests are served in turn, except one whose client has left", async (s) => {
  await s.prepare("");
  const [gone, first, second] = await queueUp(s, 2, 2, 2);
  gone.subscription.unsubscribe();
  await s.fill("abcd");
  await first.expect(1, 3);
  await second.expect(2, 4);
});

test("a waiting request hears that its consumer or its stream is deleted", async (s) => {
  await s.create();
  for (const call of ["CONSUMER.DELETE.%.C", "STREAM.DELETE.%"]) {
    await s.consumer();
    const [inbox] = await queueUp(s, 1);
    await s.api(call);
    await inbox.expect("409 Consumer Deleted");
  }
});

test("overflow serves a request only while enough is pending", async (s) => {
  await s.prepare("abcd", { priority_policy: "overflow", priority_groups: [group] });
  await s.pull({ batch: 1 }).expect("400 Bad Request - Priority Group missing");
  await s.pull({ batch: 1, group: "other" }).expect("400 Bad Request - Invalid Priority Group");
  const helper = s.pull({ batch: 9, group, min_pending: 3 });
  await helper.expect(1, 2);
  await s.pull({ batch: 1, group, min_ack_pending: 3, expires: 50 * MILLI }).expect(TIMED_OUT);
  await s.pull({ batch: 1, group, min_ack_pending: 2 }).expect(3);
  await s.pull({ batch: 1, group }).expect(4);
  assert.deepEqual(helper.messages, []);
});

test("prioritized serves the lowest number first", async (s) => {
  await s.prepare("", { priority_policy: "prioritized", priority_groups: [group] });
  await s.pull({ batch: 1, group, priority: 10 }).expect(
    "400 Bad Request - Priority must be between 0 and 9",
  );
  const [far, near] = await queueUp(s, { batch: 2, group, priority: 5 }, { batch: 2, group, priority: 1 });
  await s.fill("abcd");
  await near.expect(1, 2);
  await far.expect(3, 4);
});

test("pinned_client serves one client until it is unpinned", async (s) => {
  await s.prepare("a", { priority_policy: "pinned_client", priority_groups: [group] });
  const id = (await s.pull({ batch: 1, group }).next()).headers.get("Nats-Pin-Id");
  assertHas((await s.info()).priority_groups[0], { group, pinned_client_id: id });
  await s.pull({ batch: 1, group, id: "stale" }).expect("423 Nats-Pin-Id mismatch");
  const [standby, pinned] = await queueUp(s, { batch: 1, group }, { batch: 2, group, id });
  await s.fill("b");
  await pinned.expect(2);
  assert.equal(await s.refusal("CONSUMER.UNPIN.%.C", { group: "other" }), 10160);
  await s.api("CONSUMER.UNPIN.%.C", { group });
  await s.fill("cd");
  const [taken] = await standby.expect(3);
  assert.notEqual(taken.headers.get("Nats-Pin-Id"), id);
  assertShortfall(await pinned.expect("423 Nats-Wrong-Pin-Id"), 1, 0);
});

test("a pinned client that stops asking loses the pin", async (s) => {
  await s.prepare("ab", {
    priority_policy: "pinned_client",
    priority_groups: [group],
    priority_timeout: 100 * MILLI,
  });
  const [first] = await s.pull({ batch: 1, group }).expect(1);
  const [second] = await s.pull({ batch: 1, group }).expect(2);
  assert.notEqual(first.headers.get("Nats-Pin-Id"), second.headers.get("Nats-Pin-Id"));
});
