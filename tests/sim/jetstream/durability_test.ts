import assert from "node:assert/strict";
import { test } from "node:test";
import { QUICK_LINK } from "../network.ts";
import { simulate, simulateMany } from "../world.ts";
import { type Delivery, sequencesOf, Session } from "./session.ts";

test("an acknowledged ID outlives its message and a power loss", async () => {
  await simulateMany(10, async (world) => {
    const session = await Session.start(world, { syncsAlways: true });
    await session.createStream({ retention: "interest" });
    for (const seq of [1, 2, 3]) {
      const publish = () => session.publish("s.unwanted", "", { "Nats-Msg-Id": `id${seq}` });
      assert.deepEqual(await publish(), { stream: "S", seq });
      await session.restart("losePower");
      assert.deepEqual(await publish(), { stream: "S", seq, duplicate: true });
    }
  });
});

test("the ID of a message that a power loss took makes no duplicate, even after a second loss", async () => {
  await simulateMany(25, async (world) => {
    const session = await Session.start(world);
    await session.createStream();
    await session.publish("s.a", "", { "Nats-Msg-Id": "old" });
    await world.sleep(2000);
    await session.publish("s.a", "first", { "Nats-Msg-Id": "retried" });
    await session.restart("losePower");
    await session.publish("s.a", "other");
    await session.restart("losePower");
    const { seq } = await session.publish("s.a", "first", { "Nats-Msg-Id": "retried" });
    assert.equal(atob((await session.call("STREAM.MSG.GET.S", { seq })).message.data), "first");
  });
});

test("a consumer that began at messages which a power loss took gets their successors", async () => {
  await simulateMany(10, async (world) => {
    const session = await Session.start(world);
    await session.createStream();
    await session.fill(5, () => "s.a");
    await session.putConsumer("NEW", { deliver_policy: "new" });
    await session.putConsumer("LATER", { deliver_policy: "by_start_sequence", opt_start_seq: 100 });
    await session.putConsumer("RESET");
    await session.call("CONSUMER.RESET.S.RESET", { seq: 100 });
    await session.restart("losePower");
    const { seq } = await session.publish("s.a");
    await session.restart("kill");
    assert.deepEqual(sequencesOf(await session.fetch("NEW", 10)), [seq]);
    assert.deepEqual([await session.fetch("LATER", 10), await session.fetch("RESET", 10)], [[], []]);
  });
});

test("a consumer that is created or refiltered during a sync gets the message once it is durable", async () => {
  await simulateMany(10, async (world) => {
    const session = await Session.start(world, { syncsAlways: true });
    await session.createStream();
    await session.putConsumer("OLD", { filter_subject: "s.other" });
    const deliveries: Delivery[] = [];
    session.client.publish("s.a");
    const answers = [
      session.putConsumer("NEW", { mem_storage: true }),
      session.putConsumer("OLD", { filter_subject: "s.a" }),
    ];
    for (const name of ["NEW", "OLD"]) session.pull(name, 1, (each) => deliveries.push(each));
    await Promise.all([...answers, session.settle()]);
    assert.deepEqual(sequencesOf(deliveries), [1, 1]);
  });
});

test("a new filter starts from the same place with or without a restart", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream();
    for (const name of ["IDLE", "BUSY"]) await session.putConsumer(name, { filter_subject: "s.a" });
    await session.publish("s.b");
    assert.deepEqual(await session.fetch("BUSY", 1), []);
    await session.fill(2, (index) => ["s.b", "s.a"][index]);
    for (const name of ["IDLE", "BUSY"]) await session.putConsumer(name, { filter_subject: "s.b" });
    const counts = () =>
      Promise.all(["IDLE", "BUSY"].map(async (name) => (await session.consumerInfo(name)).num_pending));
    assert.deepEqual(await counts(), [2, 1]);
    await session.restart("kill");
    assert.deepEqual(await counts(), [2, 1]);
  });
});

test("a shutdown that overtakes an erasure still ends", async () => {
  await simulateMany(10, async (world) => {
    const session = await Session.start(world, { syncsAlways: true });
    await session.createStream();
    await session.fill(2, () => "s.a");
    const answer = session.attempt("STREAM.MSG.DELETE.S", { seq: 1 });
    await world.sleep(QUICK_LINK.maxDelayMillis + 0.001);
    await Promise.all([answer, session.restart("stop")]);
    assert.deepEqual(await session.sequences(), [2]);
  });
});

test("an atomic batch is whole or absent after a kill or a power loss at any moment", async () => {
  const sizes = new Set<number>();
  await simulateMany(40, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ allow_atomic: true });
    // Large enough to take several frames and sectors.
    for (let number = 1; number <= 20; number++) {
      const fields = { "Nats-Batch-Id": "b", "Nats-Batch-Sequence": `${number}` };
      session.client.publish(
        "s.a",
        "x".repeat(900),
        number < 20 ? fields : { ...fields, "Nats-Batch-Commit": "1" },
      );
    }
    await world.sleep(world.random.pick([0, 1, 5, 500, 1500]));
    await session.restart(world.random.pick(["kill", "losePower"]));
    sizes.add((await session.state()).messages);
  });
  assert.deepEqual([...sizes].sort(), [0, 20]);
});
