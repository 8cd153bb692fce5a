import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate, simulateMany } from "../world.ts";
import { range, Session } from "./session.ts";

const member = (id, number, isLast = false) => ({
  "Nats-Batch-Id": id,
  "Nats-Batch-Sequence": `${number}`,
  ...isLast && { "Nats-Batch-Commit": "1" },
});

test("an atomic batch is all there or not at all after a crash", async () => {
  let storedCount = 0;
  await simulateMany(5, async (world) => {
    const { random } = world;
    const session = await Session.start(world, { diskBytes: 2_000_000, syncsAlways: random.chance(0.5) });
    await session.createStream({ allow_atomic: true });
    for (const round of range(1, 8)) {
      session.machine.disk.killAfter(random.below(5));
      for (const number of range(1, 7)) {
        session.client.publish(
          "s.x",
          "x".repeat(random.below(8000)),
          member(`b${round}`, number, number === 7),
        );
      }
      await world.sleep(random.pick([1, 10, 1500]));
      await session.restart(random.pick(["kill", "losePower"]));
      const { messages, last_seq } = await session.state();
      assert.deepEqual([messages % 7, last_seq % 7], [0, 0]);
      storedCount += messages;
    }
  });
  assert(storedCount > 0, "no batch was ever stored");
});

test("open batches are held to the server's limits, and forgotten after its timeout", async () => {
  await simulate(1, async (world) => {
    const batch = { max_inflight_per_stream: 2, max_inflight_total: 3, max_msgs: 2, timeout: "1m" };
    const session = await Session.start(world, { limits: { batch } });
    for (const name of ["S", "T"]) {
      await session.createStream({ allow_atomic: true, allow_batched: true }, name);
    }
    const atomic = async (subject, id, number = 1) =>
      (await session.publish(subject, "", member(id, number))).error.err_code;
    const answers = [];
    session.client.subscribe("fast.>", ({ body }) => answers.push(JSON.parse(body)));
    const fast = async (subject, id, number = 1) => {
      session.client.publish(subject, "", {}, `fast.${id}.1.ok.${number}.${Number(number > 1)}.$FI`);
      await session.settle();
      return answers.splice(0)[0].error?.err_code;
    };
    for (const [open, tooMany, unknown] of [[atomic, 10210, 10176], [fast, 10211, 10208]]) {
      const outcomes = [];
      for (const [index, stream] of [..."ssstt"].entries()) {
        outcomes.push(await open(`${stream}.x`, `b${index}`));
      }
      assert.deepEqual(outcomes, [undefined, undefined, tooMany, undefined, tooMany]);
      await world.sleep(40_000);
      assert.equal(await open("s.x", "b0", 2), undefined);
      await world.sleep(30_000);
      assert.equal(await open("s.x", "b1", 2), unknown);
      await session.call("STREAM.DELETE.T");
      await session.createStream({ allow_atomic: true, allow_batched: true }, "T");
      assert.deepEqual([await open("t.x", "c"), await open("t.x", "d")], [undefined, undefined]);
      assert.equal(await open("s.x", "b0", 3), open === atomic ? 10199 : undefined);
    }
    await session.machine.stop();
  });
});

test("an async stream answers before the sync that others wait for, and is synced all the same", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world, { syncsAlways: true });
    await session.createStream({ persist_mode: "async" });
    await session.createStream({}, "T");
    const order = [];
    await Promise.all(
      ["t.x", "s.x"].map(async (subject) => order.push((await session.publish(subject)).stream)),
    );
    assert.deepEqual(order, ["S", "T"]);
    await world.sleep(3000);
    await session.restart("losePower");
    assert.equal((await session.state()).messages, 1);
  });
});
