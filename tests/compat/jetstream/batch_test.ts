import assert from "node:assert/strict";
import { createInbox, headers } from "@nats-io/transport-node";
import { sharedServer } from "../../support/mod.ts";
import { assertHas, errorOf, fieldsOf, testsOn } from "./session.ts";

const test = testsOn(await sharedServer({ config: "jetstream { store_dir: store }" }));

const member = (id, number, fields = {}) => ({
  "Nats-Batch-Id": id,
  "Nats-Batch-Sequence": number,
  ...fields,
});
const COMMIT = { "Nats-Batch-Commit": 1 };

async function stage(s, ending, fields) {
  assert.equal((await s.request(s.on(ending), "x", fields)).string(), "");
}

/** Sends a batch of one message for each entry, and returns the answer to the last. */
async function atomic(s, ...entries) {
  const id = createInbox().slice(-12);
  for (const [index, [ending, fields]] of entries.slice(0, -1).entries()) {
    await stage(s, ending, member(id, index + 1, fields));
  }
  const [ending, fields] = entries.at(-1);
  return s.publish(ending, "x", member(id, entries.length, { ...fields, ...COMMIT }));
}

test("an atomic batch shows only once it is committed, and in one piece", async (s) => {
  await s.create({ allow_atomic: true });
  await stage(s, "a", member("one", 1));
  await stage(s, "b", member("one", 2));
  assertHas(await s.publish("between"), { seq: 1 });
  assert.deepEqual(await s.held(), [1]);
  assertHas(await s.publish("c", "x", member("one", 3, COMMIT)), { seq: 4, batch: "one", count: 3 });
  assert.deepEqual(await s.held(), [1, 2, 3, 4]);
});

test("an end marker commits without being stored", async (s) => {
  await s.create({ allow_atomic: true, allow_direct: true });
  await stage(s, "a", member("b", 1));
  assertHas(await s.publish("z", "", member("b", 2, { "Nats-Batch-Commit": "eob" })), { seq: 1, count: 1 });
  assertHas(fieldsOf(await s.request(`$JS.API.DIRECT.GET.${s.name}`, { seq: 1 })), {
    "Nats-Batch-Commit": "1",
  });
  assert.deepEqual(await s.held(), [1]);
});

test("a batch with a gap is abandoned and announced", async (s) => {
  await s.create({ allow_atomic: true });
  const events = s.listen("$JS.EVENT.ADVISORY.STREAM.BATCH_ABANDONED.%");
  await stage(s, "a", member("b", 1));
  assert.equal(await errorOf(s.publish("a", "", member("b", 3))), 10176);
  assertHas((await events.next()).json(), { batch: "b", reason: "incomplete" });
  assert.equal(await errorOf(s.publish("a", "", member("b", 2, COMMIT))), 10176);
  assert.deepEqual(await s.held(), []);
});

test("a malformed atomic batch is refused", async (s) => {
  await s.create({ allow_atomic: true });
  assert.equal(await errorOf(s.publish("a", "", { "Nats-Batch-Id": "b" })), 10175);
  assert.equal(await errorOf(s.publish("a", "", member("b".repeat(65), 1))), 10179);
  assert.equal(await errorOf(s.publish("a", "", member("b", 1001))), 10199);
  assert.equal(await errorOf(s.publish("a", "", member("b", 1, { "Nats-Batch-Commit": "yes" }))), 10200);
  for (let open = 0; open < 50; open++) await stage(s, "a", member(`open${open}`, 1));
  assert.equal(await errorOf(s.publish("a", "", member("more", 1))), 10210);
});

test("one message that fails its check refuses the whole batch", async (s) => {
  await s.create({ allow_atomic: true, allow_rollup_hdrs: true, discard: "new", max_msgs: 4 });
  await s.publish("a", "", { "Nats-Msg-Id": "old" });
  const onSubject = (sequence) => ({ "Nats-Expected-Last-Subject-Sequence": sequence });
  const cases = [
    [10071, ["b"], ["a", onSubject(0)]],
    [10164, ["a"], ["a", onSubject(1)]],
    [10164, ["b"], ["c", { "Nats-Expected-Last-Sequence": 2 }]],
    [10177, ["b", { "Nats-Expected-Last-Msg-Id": "old" }], ["c"]],
    [10201, ["b"], ["c", { "Nats-Msg-Id": "old" }]],
    [10201, ["b", { "Nats-Msg-Id": "new" }], ["c", { "Nats-Msg-Id": "new" }]],
    [10111, ["b"], ["b", { "Nats-Rollup": "sub" }]],
    [10077, ["b"], ["c"], ["d"], ["e"]],
  ];
  for (const [expected, ...entries] of cases) {
    assert.equal(await errorOf(atomic(s, ...entries)), expected, JSON.stringify(entries));
    assert.deepEqual(await s.held(), [1]);
  }
  const first = { "Nats-Expected-Last-Sequence": 1, "Nats-Msg-Id": "new" };
  assertHas(await atomic(s, ["b", first], ["a", { ...onSubject(1), "Nats-Rollup": "sub" }], ["a"]), {
    seq: 4,
  });
  assert.deepEqual(await s.held(), [2, 3, 4]);
});

function fastBatch(s, gaps, flow = 2) {
  const prefix = `${createInbox()}.id${gaps}`;
  const inbox = s.listen(`${prefix}.>`);
  return {
    send(number, operation, field) {
      const header = field && headers();
      header?.set(...field);
      s.nc.publish(s.on("a"), "x", {
        reply: `${prefix}.${flow}.${gaps}.${number}.${operation}.$FI`,
        headers: header,
      });
    },
    answers: async (count) => (await inbox.take(count)).map((answer) => answer.json()),
  };
}

const ack = (seq) => ({ type: "ack", seq, msgs: 2 });

test("a fast batch is acknowledged every so many messages, and at its end", async (s) => {
  await s.create({ allow_batched: true });
  const batch = fastBatch(s, "fail");
  for (const [index, operation] of [0, 1, 1, 1].entries()) batch.send(index + 1, operation);
  batch.send(4, 4);
  batch.send(5, 2);
  assert.deepEqual(await batch.answers(5), [ack(0), ack(2), ack(4), ack(4), {
    stream: s.name,
    seq: 5,
    batch: "idfail",
    count: 5,
  }]);
  batch.send(6, 1);
  assertHas((await batch.answers(1))[0], { error: { err_code: 10208 } });
});

test("a gap ends a fast batch, or is reported and passed over", async (s) => {
  await s.create({ allow_batched: true });
  const gap = { type: "gap", last_seq: 2, seq: 3 };
  const strict = fastBatch(s, "fail");
  strict.send(1, 0);
  strict.send(3, 1);
  assert.deepEqual(await strict.answers(3), [ack(0), gap, {
    stream: s.name,
    seq: 1,
    batch: "idfail",
    count: 1,
  }]);

  const lax = fastBatch(s, "ok");
  lax.send(1, 0);
  lax.send(3, 1);
  lax.send(4, 3);
  assert.deepEqual(await lax.answers(4), [ack(0), gap, ack(2), {
    stream: s.name,
    seq: 3,
    batch: "idok",
    count: 3,
  }]);
});

test("a refused message ends a strict fast batch after those that were stored", async (s) => {
  await s.create({ allow_batched: true });
  const batch = fastBatch(s, "fail");
  batch.send(1, 0);
  batch.send(2, 1, ["Nats-Expected-Last-Sequence", "9"]);
  const [, error, end] = await batch.answers(3);
  assertHas(error, { type: "err", seq: 2, error: { err_code: 10071 } });
  assertHas(end, { seq: 1, count: 1 });

  const malformed = fastBatch(s, "maybe");
  malformed.send(1, 0);
  assertHas((await malformed.answers(1))[0], { error: { err_code: 10206 } });
});
