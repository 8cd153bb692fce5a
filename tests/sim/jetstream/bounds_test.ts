import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { Session } from "./session.ts";

test("direct batches that are over at once do not count as under way", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    const { client } = session;
    await session.createStream({ allow_direct: true });
    await session.publish("s.a");
    const statuses = new Set<number>();
    client.subscribe("r", ({ status }) => statuses.add(status));
    for (let sent = 0; sent < 3000; sent++) {
      client.publish("$JS.API.DIRECT.GET.S", '{"seq":1,"batch":1}', {}, "r");
    }
    await session.settle();
    assert.deepEqual(statuses, new Set([0, 204]));
  });
});

test("a consumer of a limits stream remembers only so many messages that ran out of deliveries", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    const count = 100_001;
    await session.createStream({ storage: "memory" });
    await session.fill(count, () => "s.a");
    await session.createStream({ storage: "memory", max_msgs: 1, no_ack: true, subjects: ["sink"] }, "SINK");
    await session.putConsumer("C", {
      deliver_subject: "sink",
      max_deliver: 2,
      ack_wait: 1e6,
      max_ack_pending: -1,
    });
    await world.sleep(5000);
    const { num_redelivered, ack_floor } = await session.consumerInfo("C");
    assert.deepEqual([num_redelivered, ack_floor.stream_seq], [count - 1, count]);
  });
});

test("two streams that republish to each other do not hold up the server until their loop ends", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    for (const [name, other] of ["ST", "TS"]) {
      const republish = { src: `${name.toLowerCase()}.>`, dest: `${other.toLowerCase()}.>` };
      await session.createStream({ storage: "memory", republish }, name);
    }
    let pauses = 0;
    const { clock } = session.machine.process;
    const soon = clock.soon.bind(clock);
    clock.soon = (callback) => (pauses++, soon(callback));
    await session.publish("s.a");
    await session.settle();
    // Each round adds fields to the header, until that is too large.
    const { messages } = await session.state();
    assert(messages > 100 && pauses > messages / 10, `${pauses} pauses in ${messages} rounds`);
  });
});

test("a purge whose filter goes on after its > moves no consumer", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream();
    await session.fill(2, () => "s.a");
    await session.putConsumer("C", { filter_subject: "s.a" });
    await session.call("STREAM.PURGE.S", { filter: "s.>.x" });
    assert.equal((await session.fetch("C", 10)).length, 2);
  });
});
