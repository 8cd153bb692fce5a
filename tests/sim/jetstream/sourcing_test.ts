import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate, simulateMany } from "../world.ts";
import { range, Session } from "./session.ts";

const COPY = { subjects: undefined };

async function untilCaughtUp(session, stream) {
  for (let tries = 0; tries < 100; tries++) {
    await session.world.sleep(200);
    const { mirror, sources = [mirror] } = await session.call(`STREAM.INFO.${stream}`);
    if (sources.every(({ lag, active, error }) => lag === 0 && active >= 0 && !error)) return;
  }
  assert.fail(`${stream} does not catch up`);
}

const bodies = async (session, stream) => (await session.messages(stream)).map(({ body }) => body).join("");

test("mirrors and sources have no gap and no duplicate, through crashes, purges and a full destination", async () => {
  await simulateMany(10, async (world) => {
    const { random } = world;
    const syncsAlways = random.chance(0.4);
    const session = await Session.start(world, { syncsAlways });
    const origins = random.pick([["A"], ["A"], ["A", "B"]]);
    const isMirror = origins.length === 1 && random.chance(0.6);
    for (const name of origins) {
      await session.createStream({ retention: random.pick(["limits", "interest", "workqueue"]) }, name);
    }
    await session.createStream({
      ...isMirror ? { ...COPY, mirror: { name: "A" } } : { sources: origins.map((name) => ({ name })) },
      ...random.chance(0.3) && { discard: "new", max_msgs: 20 },
    });
    await untilCaughtUp(session, "S");

    const copied = { "a.x": [], "b.x": [], "s.own": [] };
    let next = 1;
    const collect = async () => {
      for (const { subject, body, seq } of await session.messages("S", next)) {
        copied[subject].push(Number(body));
        if (isMirror) assert.equal(seq, Number(body));
        next = seq + 1;
      }
      if (next > 1) await session.call("STREAM.PURGE.S", { seq: next });
    };
    for (let step = 0; step < 12; step++) {
      if (random.chance(0.5)) await collect();
      for (const name of origins) {
        const { last_seq } = await session.state(name);
        for (const number of range(last_seq + 1, last_seq + random.below(15))) {
          session.client.publish(`${name.toLowerCase()}.x`, `${number}`);
        }
      }
      if (!isMirror && random.chance(0.3)) session.client.publish("s.own", "0");
      // Some crashes come at once, and some after the copy but in the middle of its bookkeeping.
      if (random.chance(0.5)) session.machine.disk.killAfter(random.below(12));
      await world.sleep(random.pick([0.3, 1, 5, 100, 1500]));
      await session.restart(random.pick(syncsAlways ? ["kill", "losePower"] : ["kill"]));
      await world.sleep(random.pick([0, 200, 200]));
    }
    for (let before = 0; before < next; await collect()) {
      before = next;
      await world.sleep(8000);
    }
    for (const name of origins) {
      const { config: { retention }, state } = await session.call(`STREAM.INFO.${name}`);
      assert.deepEqual(copied[`${name.toLowerCase()}.x`], range(1, state.last_seq));
      assert.equal(state.messages, retention === "limits" ? state.last_seq : 0);
    }
    assert.deepEqual(session.machine.errors, []);
    await session.machine.stop();
  });
});

test("a source's place survives a power loss that takes its last messages", async () => {
  await simulateMany(4, async (world) => {
    const session = await Session.start(world);
    await session.createStream({}, "A");
    await session.fill(6, () => "a.x", "x");
    await world.sleep(3000);
    await session.createStream({ ...COPY, sources: [{ name: "A" }] });
    await world.sleep(world.random.below(1200));
    await session.restart("losePower");
    await untilCaughtUp(session, "S");
    await session.restart("stop");
    await untilCaughtUp(session, "S");
    assert.equal(await bodies(session, "S"), "xxxxxx");
  });
});

test("a message that is refused holds up its source, and says why", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({}, "A");
    for (const body of ["a", "b".repeat(200), "c"]) await session.publish("a.x", body);
    await session.createStream({ ...COPY, sources: [{ name: "A" }], max_msg_size: 100 });
    await world.sleep(10_000);
    const { sources: [{ error, lag }] } = await session.call("STREAM.INFO.S");
    assert.deepEqual([error.err_code, lag > 0, await bodies(session, "S")], [10054, true, "a"]);
    assert.match(session.machine.warnings.join(), /cannot source 'A': message size exceeds/);
    await session.updateStream({ ...COPY, sources: [{ name: "A" }] });
    await untilCaughtUp(session, "S");
    assert.equal((await bodies(session, "S")).length, 202);
  });
});

test("a source follows an origin that is made anew, and a mirror says that it cannot", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ ...COPY, sources: [{ name: "A" }] });
    await session.createStream({ ...COPY, mirror: { name: "A" } }, "M");
    await session.createStream({}, "A");
    await session.fill(3, () => "a.x", "x");
    await untilCaughtUp(session, "S");
    await untilCaughtUp(session, "M");
    await session.call("STREAM.DELETE.A");
    await session.createStream({}, "A");
    await world.sleep(10_000);
    await session.publish("a.x", "y");
    await session.settle();
    assert.deepEqual([await bodies(session, "S"), await bodies(session, "M")], ["xxxy", "xxx"]);
    assert.match((await session.call("STREAM.INFO.M")).mirror.error.description, /origin ends at sequence 0/);
  });
});

test("a second source on an interest stream costs the first no message, and neither leaves a consumer", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    const [x, y] = ["a.x", "a.y"].map((filter_subject) => ({ name: "A", filter_subject }));
    await session.createStream({ retention: "interest" }, "A");
    await session.createStream({ sources: [x] });
    await untilCaughtUp(session, "S");
    await Promise.all([session.updateStream({ sources: [x, y] }), session.fill(3, () => "a.x", "x")]);
    await untilCaughtUp(session, "S");
    await session.publish("a.y", "y");
    await world.sleep(3000);
    const { messages, consumer_count } = await session.state("A");
    assert.deepEqual([await bodies(session, "S"), messages, consumer_count], ["xxxy", 0, 2]);
    await session.updateStream();
    await session.settle();
    assert.equal((await session.state("A")).consumer_count, 0);
  });
});

test("a stream larger than every window is copied whole", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ storage: "memory" }, "A");
    await session.fill(600, () => "a.x", "x".repeat(10_000));
    await session.createStream({ ...COPY, storage: "memory", mirror: { name: "A" } });
    await untilCaughtUp(session, "S");
    assert.deepEqual(await session.state("S"), await session.state("A"));
  });
});

test("an idle mirror keeps its consumer", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({}, "A");
    await session.createStream({ ...COPY, mirror: { name: "A" } });
    await untilCaughtUp(session, "S");
    const requests = [];
    session.client.subscribe("$JS.API.CONSUMER.>", ({ subject }) => requests.push(subject));
    await world.sleep(30_000);
    assert.deepEqual(requests, []);
  });
});

test("a mirror and its origin share direct gets, and only one answers each", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ allow_direct: true }, "A");
    await session.publish("a.x", "x");
    await session.createStream({ ...COPY, mirror: { name: "A" } });
    await untilCaughtUp(session, "S");
    await session.call("STREAM.PURGE.A");
    const statuses = [];
    session.client.subscribe("answers", ({ status }) => statuses.push(status));
    for (const _ of range(1, 40)) session.client.publish("$JS.API.DIRECT.GET.A.a.x", "", {}, "answers");
    await session.settle();
    assert.deepEqual([statuses.length, new Set(statuses)], [40, new Set([0, 404])]);
  });
});
