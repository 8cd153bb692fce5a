import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate, simulateMany } from "../world.ts";
import { range, SECOND_NANOS, Session } from "./session.ts";

const HOUR_MILLIS = 3_600_000;

const wallMillis = (world) => Number(world.clock.wallNanos() / 1_000_000n);
const schedule = (session, name, pattern, fields = {}) =>
  session.publish(`s.job.${name}`, name, {
    "Nats-Schedule": pattern,
    "Nats-Schedule-Target": "s.out",
    ...fields,
  });
const fired = async (session) => (await session.messages()).filter(({ subject }) => subject === "s.out");

test("markers agree with a naive model through restarts", async () => {
  await simulateMany(4, async (world) => {
    const { random } = world;
    const session = await Session.start(world);
    // Messages are published on whole minutes, and expire between them, each kind at its own second.
    const [markerSeconds, ageSeconds, ttls] = [130, 275, [undefined, "140", "205", "never"]];
    await session.createStream({
      subject_delete_marker_ttl: markerSeconds * SECOND_NANOS,
      max_age: ageSeconds * SECOND_NANOS,
    });
    const startMillis = world.clock.monotonicMillis();
    let [kept, last] = [[], 0];
    for (let second = 0; second < 1800; second += 5) {
      for (const due of kept.filter(({ endsAt }) => endsAt === second)) {
        kept = kept.filter((each) => each !== due);
        const { subject, isMarker } = due;
        if (isMarker || kept.some((each) => each.subject === subject)) continue;
        kept.push({ seq: ++last, subject, isMarker: true, endsAt: second + markerSeconds });
      }
      if (second % 60 > 0) continue;
      await world.sleep(startMillis + second * 1000 - world.clock.monotonicMillis());
      const held = await session.messages();
      assert.deepEqual(
        held.map(({ seq, subject, header }) => ({ seq, subject, isMarker: header.includes("MaxAge") })),
        kept.map(({ endsAt: _, ...rest }) => rest),
      );
      for (const _ of range(1, random.below(4))) {
        const [subject, ttl] = [
          `s.${random.below(8)}`,
          random.chance(0.05) ? "never" : ttls[random.below(3)],
        ];
        await session.publish(subject, "", ttl ? { "Nats-TTL": ttl } : {});
        kept.push({ seq: ++last, subject, isMarker: false, endsAt: second + Number(ttl ?? ageSeconds) });
      }
      if (random.chance(0.2)) await session.restart(random.pick(["stop", "kill"]));
    }
    await session.machine.stop();
  });
});

test("many messages expire in steps after a restart, and a sealed stream keeps its own", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world, { diskBytes: 8_000_000 });
    await session.createStream({ allow_msg_ttl: true });
    await session.createStream({ allow_msg_ttl: true }, "T");
    for (const index of range(1, 12_000)) {
      session.client.publish("s.x", "", { "Nats-TTL": index % 4 ? "9" : "1h" });
    }
    await session.publish("t.x", "", { "Nats-TTL": "9" });
    await session.updateStream({ allow_msg_ttl: true, sealed: true }, "T");
    await session.restart("stop");
    await world.sleep(10_000);
    assert.deepEqual([(await session.state()).messages, (await session.state("T")).messages], [3000, 1]);
  });
});

test("each occurrence fires exactly once across crashes, even if what it produced is gone", async () => {
  await simulateMany(4, async (world) => {
    const { random } = world;
    const session = await Session.start(world);
    await session.createStream({ allow_msg_schedules: true });
    await world.sleep(60_000 - wallMillis(world) % 60_000 + 100);
    const startMillis = wallMillis(world) - 100;
    await schedule(session, "every", "@every 1m");
    await schedule(session, "cron", "0 * * * * *");
    await schedule(session, "once", `@at ${new Date(startMillis + 300_000).toISOString()}`);
    const seen = [];
    for (const minute of range(1, 10)) {
      await world.sleep(startMillis + minute * 60_000 - 200 - wallMillis(world));
      if (random.chance(0.5)) session.machine.disk.killAfter(random.below(4));
      await world.sleep(random.pick([100, 400]));
      await session.restart("kill");
      await world.sleep(2000);
      seen.push((await fired(session)).map(({ body }) => body).sort().join());
      await session.call("STREAM.PURGE.S", { filter: "s.out" });
      await session.restart(random.pick(["stop", "kill"]));
    }
    assert.deepEqual(seen, range(1, 10).map((minute) => minute === 5 ? "cron,every,once" : "cron,every"));
  });
});

test("occurrences that a stopped server missed are made up for by one", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ allow_msg_schedules: true });
    await schedule(session, "hourly", "@every 1h");
    await schedule(session, "replaced", "@every 1h");
    await session.publish("s.job.replaced", "no schedule");
    await session.machine.stop();
    await world.sleep(5.5 * HOUR_MILLIS);
    await session.resume();
    await world.sleep(0.4 * HOUR_MILLIS);
    assert.deepEqual((await fired(session)).map(({ body }) => body), ["hourly"]);
    await world.sleep(0.2 * HOUR_MILLIS);
    assert.equal((await fired(session)).length, 2);
  });
});

test("a cron schedule keeps the time of its zone", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ allow_msg_schedules: true });
    await schedule(session, "india", "0 0 9 * * *", { "Nats-Schedule-Time-Zone": "Asia/Kolkata" });
    await session.machine.stop();
    await world.sleep(24 * HOUR_MILLIS);
    await session.resume();
    await world.sleep(1000);
    assert.match((await fired(session))[0].header, /Nats-Schedule-Next: [-\d]+T03:30:00Z/);
  });
});
