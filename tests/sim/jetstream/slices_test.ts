import assert from "node:assert/strict";
import { test } from "node:test";
import { FRONT_REMOVALS_PER_STEP, SINGLE_REMOVALS_PER_STEP } from "../../../src/jetstream/stream/removals.ts";
import { Disconnected } from "../client.ts";
import { simulate, type World } from "../world.ts";
import { range, sequencesOf, Session } from "./session.ts";

const MANY = 3 * SINGLE_REMOVALS_PER_STEP;
const BASE = { allow_rollup_hdrs: true };

interface Job {
  /** How many messages it begins with. Every tenth is on `s.b`, and the others on `s.a`. */
  readonly count: number;
  readonly config?: object;
  /** It must send its request at once. */
  readonly start: (session: Session) => Promise<unknown>;
  /** How many it leaves on `s.a`. */
  readonly left: number;
}

const JOBS: Record<string, Job> = {
  "a purge by filter": { count: MANY, left: 0, start: (s) => s.attempt("STREAM.PURGE.S", { filter: "s.a" }) },
  "a purge that keeps many": {
    count: MANY,
    left: SINGLE_REMOVALS_PER_STEP + 1,
    start: (s) => s.attempt("STREAM.PURGE.S", { filter: "s.a", keep: SINGLE_REMOVALS_PER_STEP + 1 }),
  },
  "a purge up to a sequence": {
    count: FRONT_REMOVALS_PER_STEP + 6000,
    left: 4500,
    start: (s) => s.attempt("STREAM.PURGE.S", { seq: FRONT_REMOVALS_PER_STEP + 1001 }),
  },
  "a rollup": { count: MANY, left: 1, start: (s) => s.publish("s.a", "", { "Nats-Rollup": "sub" }) },
  "a lower limit per subject": {
    count: MANY,
    left: 100,
    start: (s) => s.attempt("STREAM.UPDATE.S", { name: "S", subjects: ["s.>"], max_msgs_per_subject: 100 }),
  },
  "a lower limit": {
    count: MANY,
    left: 0,
    start: (s) => s.attempt("STREAM.UPDATE.S", { name: "S", subjects: ["s.>"], max_msgs: 1 }),
  },
  "a sweep": {
    count: MANY,
    config: { retention: "interest" },
    left: 0,
    start: (s) => s.attempt("CONSUMER.DELETE.S.ALL"),
  },
};

/** Consumer ALL awaits some acks, and B wants all but `s.a`. */
async function prepare(world: World, { count, config }: Job): Promise<Session> {
  const session = await Session.start(world, { diskBytes: 4 * 1024 * 1024 });
  await session.createStream({ ...BASE, ...config });
  await session.putConsumer("ALL");
  await session.putConsumer("B", { filter_subjects: ["s.b", "s.late"], max_ack_pending: -1 });
  await session.fill(count, (index) => index % 10 === 9 ? "s.b" : "s.a");
  await session.fetch("ALL", 50);
  return session;
}

async function checkOutcome(session: Session, { left }: Job): Promise<void> {
  await session.settle();
  const { state } = await session.call("STREAM.INFO.S", { subjects_filter: ">" });
  const { "s.a": a = 0, "s.b": b = 0, "s.late": late = 0 } = state.subjects ?? {};
  assert.equal(a, left);
  for (const info of (await session.call("CONSUMER.LIST.S")).consumers) {
    assert.equal(info.num_pending + info.num_ack_pending, info.name === "B" ? b + late : state.messages);
  }
  assert.deepEqual([session.machine.errors, session.machine.warnings], [[], []]);
}

for (const [name, job] of Object.entries(JOBS)) {
  test(`${name} lets publishes and a consumer's deletion in between its slices`, async () => {
    await simulate(1, async (world) => {
      const session = await prepare(world, job);
      await session.putConsumer("DOOMED", { filter_subject: "s.b" });
      const requests = [job.start(session)];
      for (const index of range(1, 20)) {
        requests.push(session.publish("s.late"));
        if (index === 2) requests.push(session.call("CONSUMER.DELETE.S.DOOMED"));
        await world.sleep(0.01);
      }
      for (const answer of await Promise.all(requests)) assert.equal(answer.error, undefined);
      await checkOutcome(session, job);
      const late = (await session.fetch("B", job.count)).filter(({ subject }) => subject === "s.late");
      const { last_seq, messages } = await session.state();
      assert.deepEqual(sequencesOf(late), range(last_seq - Math.min(20, messages) + 1, last_seq));
    });
  });

  test(`${name} ends quietly when its stream is deleted and made again`, async () => {
    await simulate(2, async (world) => {
      const session = await prepare(world, job);
      const requests = [job.start(session)];
      await world.sleep(0.01);
      requests.push(session.call("STREAM.DELETE.S"), session.createStream(), session.fill(5, () => "s.a"));
      await Promise.all(requests);
      await checkOutcome(session, { ...job, left: 5 });
      await session.machine.stop();
    });
  });

  test(`${name} that a shutdown interrupts is finished afterwards, or was not acknowledged`, async () => {
    await simulate(3, async (world) => {
      const session = await prepare(world, job);
      const answer = job.start(session).catch((error) =>
        error instanceof Disconnected ? { error } : assert.ifError(error)
      );
      await world.sleep(0.06);
      await session.restart("stop");
      if ((await answer).error !== undefined) {
        assert.equal((await job.start(session)).error, undefined);
      }
      await checkOutcome(session, job);
    });
  });
}

test("a large rollup of a subject that looks like a wildcard leaves the others alone", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream(BASE);
    await session.fill(MANY, (index) => index < 10 ? "s.a" : "s.*");
    await session.publish("s.*", "", { "Nats-Rollup": "sub" });
    await session.settle();
    assert.deepEqual(await session.sequences(), [...range(1, 10), MANY + 1]);
  });
});

test("a consumer that is changed while it chooses the last of each subject still gets the right ones", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ storage: "memory" });
    await session.fill(2 * MANY, (index) => `s.${index % MANY}`);
    const config = { deliver_policy: "last_per_subject", filter_subject: "s.*" };
    const [, , , , deliveries] = await Promise.all([
      session.putConsumer("SAME", config),
      session.putConsumer("NARROWED", config),
      session.putConsumer("SAME", { ...config, description: "changed" }),
      session.putConsumer("NARROWED", { ...config, filter_subject: "s.7" }),
      session.fetch("SAME", 2),
    ]);
    assert.deepEqual(sequencesOf(deliveries), [MANY + 1, MANY + 2]);
    assert.deepEqual(sequencesOf(await session.fetch("NARROWED", 5)), [8, MANY + 8]);
  });
});

test("two streams that deliver to each other keep no client waiting", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    for (const name of ["S", "T"]) {
      await session.createStream({ storage: "memory", subjects: [name, `${name}.in`], max_msgs: 10 }, name);
    }
    // A pull request names where deliveries go, and each keeps its own subject.
    for (const [from, to] of [["S", "T"], ["T", "S"]]) {
      await session.putConsumer("C", { ack_policy: "none" }, from);
      session.client.publish(`$JS.API.CONSUMER.MSG.NEXT.${from}.C`, "1000000000", {}, `${to}.in`);
    }
    await session.publish("S");
    const before = (await session.state()).last_seq;
    assert((await session.state()).last_seq > before, "the message goes round");
    await session.call("CONSUMER.DELETE.T.C");
    assert.deepEqual(session.machine.errors, []);
    await session.machine.stop();
  });
});
