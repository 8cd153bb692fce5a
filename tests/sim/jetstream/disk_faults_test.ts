import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import type { SimulatedDisk } from "../disk.ts";
import { simulate, simulateMany } from "../world.ts";
import { range, sequencesOf, Session } from "./session.ts";

const STORE_FAILED = 10077;
const BULK = "x".repeat(200_000);
/** Room for more than one segment. */
const DISK_BYTES = 8_000_000;

/** Returns how many messages were stored. */
async function fillDisk(session: Session, stream = "s"): Promise<number> {
  for (let stored = 0;; stored++) {
    const { seq, error } = await session.publish(`${stream}.a`, BULK, { "Nats-Msg-Id": `${stored}` });
    if (error === undefined) assert.equal(seq, stored + 1);
    else {
      assert.equal(error.err_code, STORE_FAILED);
      assert.doesNotMatch(error.description, /\/store/);
      return stored;
    }
  }
}

function failWrites(disk: SimulatedDisk, isChosen: (path: string) => boolean): void {
  disk.shouldFail = (operation, path) => operation === "write" && isChosen(path);
}

function isMessageFile(path: string): boolean {
  return !/\/(consumers|ids)\//.test(path);
}

function locate(disk: SimulatedDisk, text: string): [path: string, first: number, last: number] {
  for (const [path, { seen }] of disk.files()) {
    const content = Buffer.from(seen.view());
    if (content.includes(text)) return [path, content.indexOf(text), content.lastIndexOf(text)];
  }
  throw new Error(`no file holds ${text}`);
}

const WAYS_TO_MAKE_ROOM: Record<string, (session: Session) => unknown> = {
  "a larger disk": ({ machine }) => machine.disk.capacityBytes *= 2,
  "a purge": (session) => session.call("STREAM.PURGE.S"),
  "a purge by filter": (session) => session.call("STREAM.PURGE.S", { filter: "s.a", keep: 1 }),
  "a lower limit": (session) => session.updateStream({ retention: "workqueue", max_msgs: 2 }),
  "acks": async (session) =>
    await Promise.all((await session.fetch("C", 1000)).map((each) => session.ack(each))),
};

for (const [way, makeRoom] of Object.entries(WAYS_TO_MAKE_ROOM)) {
  test(`a full disk refuses publishes, and ${way} will make room`, async () => {
    await simulateMany(2, async (world) => {
      const session = await Session.start(world, {
        syncsAlways: world.random.chance(0.5),
        diskBytes: DISK_BYTES,
      });
      await session.createStream({ retention: "workqueue" });
      await session.putConsumer("C");
      const stored = await fillDisk(session);
      if (world.random.chance(0.5)) await session.restart("kill");
      assert.deepEqual(await session.sequences(), range(1, stored));
      assert.equal((await session.consumerInfo("C")).num_pending, stored);
      await makeRoom(session);
      await world.sleep(5000);
      const retry = await session.publish("s.a", BULK, { "Nats-Msg-Id": `${stored}` });
      assert.deepEqual(retry, { stream: "S", seq: stored + 1 });
      await session.restart("kill");
      assert.deepEqual(sequencesOf(await session.fetch("C", 1000)), await session.sequences());
    });
  });
}

test("deleting one stream makes room for another", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world, { diskBytes: DISK_BYTES });
    for (const name of ["S", "T"]) await session.createStream({}, name);
    await fillDisk(session, "t");
    assert.equal((await session.publish("s.a", BULK.repeat(2))).error.err_code, STORE_FAILED);
    await session.call("STREAM.DELETE.T");
    assert.deepEqual(await session.publish("s.a", BULK.repeat(2)), { stream: "S", seq: 1 });
  });
});

test("a refused publish displaces nothing, and its consumers still await their acks", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ max_msgs: 3, allow_rollup_hdrs: true, first_seq: 11 });
    await session.putConsumer("C");
    failWrites(session.machine.disk, isMessageFile);
    assert.equal((await session.publish("s.a")).error.err_code, STORE_FAILED);
    failWrites(session.machine.disk, () => false);
    await session.fill(3, () => "s.a");
    await session.fetch("C", 2);
    failWrites(session.machine.disk, isMessageFile);
    for (const headers of [{}, { "Nats-Rollup": "sub" }, { "Nats-Rollup": "all" }]) {
      assert.equal((await session.publish("s.a", "", headers)).error.err_code, STORE_FAILED);
    }
    assert.notEqual((await session.attempt("STREAM.PURGE.S")).error, undefined);
    failWrites(session.machine.disk, () => false);
    await world.sleep(31_000);
    const got = (await session.fetch("C", 10)).map((
      { sequence, deliveries, pending },
    ) => [sequence, deliveries, pending]);
    assert.deepEqual(got, [[11, 2, 1], [12, 2, 1], [13, 1, 0]]);
  });
});

test("a large rollup that is refused removes nothing", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ allow_rollup_hdrs: true });
    await session.fill(5000, () => "s.a");
    let failures = 1;
    failWrites(session.machine.disk, () => failures-- > 0);
    assert.equal((await session.publish("s.a", "", { "Nats-Rollup": "sub" })).error.err_code, STORE_FAILED);
    await session.settle();
    assert.equal((await session.state()).messages, 5000);
  });
});

test("a message whose removal could not be written leaves its work queue later", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ retention: "workqueue" });
    await session.putConsumer("C");
    await session.fill(2, () => "s.a");
    const [first] = await session.fetch("C", 1);
    failWrites(session.machine.disk, isMessageFile);
    await session.ack(first);
    await world.sleep(1000);
    failWrites(session.machine.disk, () => false);
    await world.sleep(1000);
    assert.deepEqual(await session.sequences(), [2]);
  });
});

test("an ack that cannot be stored is not confirmed, and is stored when it is sent again", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream();
    await session.putConsumer("C");
    await session.fill(2, () => "s.a");
    const [first] = await session.fetch("C", 2);
    failWrites(session.machine.disk, (path) => path.includes("/consumers/"));
    await assert.rejects(session.ack(first), /never got/);
    failWrites(session.machine.disk, () => false);
    await session.ack(first);
    await session.restart("kill");
    assert.deepEqual(sequencesOf(await session.fetch("C", 2)), [2]);
  });
});

test("while IDs cannot be stored, those taken still count and new ones are refused", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream({ retention: "interest" });
    const publish = (id: string) => session.publish("s.unwanted", "", { "Nats-Msg-Id": id });
    await publish("a");
    failWrites(session.machine.disk, (path) => path.includes("/ids/"));
    assert.deepEqual(await publish("b"), { stream: "S", seq: 2 });
    assert.deepEqual(await publish("b"), { stream: "S", seq: 2, duplicate: true });
    assert.equal((await publish("c")).error.err_code, STORE_FAILED);
    failWrites(session.machine.disk, () => false);
    assert.deepEqual(await publish("c"), { stream: "S", seq: 3 });
    await session.restart("kill");
    assert.deepEqual(await publish("b"), { stream: "S", seq: 2, duplicate: true });
  });
});

for (const syncsAlways of [true, false]) {
  test(`after a failed sync nothing is acknowledged until a restart (always: ${syncsAlways})`, async () => {
    await simulateMany(3, async (world) => {
      const session = await Session.start(world, { syncsAlways });
      const { disk, errors } = session.machine;
      await session.createStream();
      await session.putConsumer("C");
      await session.publish("s.a");
      await world.sleep(2000);
      disk.shouldFail = (operation, path) => operation === "sync" && isMessageFile(path);
      assert.equal((await session.publish("s.a")).error?.err_code, syncsAlways ? STORE_FAILED : undefined);
      await world.sleep(2000);
      disk.shouldFail = () => false;
      assert.equal((await session.publish("s.a")).error.err_code, STORE_FAILED);
      assert.match(errors.join(), /no more writes/);
      assert.deepEqual(sequencesOf(await session.fetch("C", 10)), syncsAlways ? [1] : [1, 2]);
      await session.restart("losePower");
      const { seq } = await session.publish("s.a", "after");
      const { sequence, body } = (await session.fetch("C", 10)).at(-1)!;
      assert.deepEqual([sequence, body], [seq, "after"]);
    });
  });
}

for (const how of ["stop", "kill"] as const) {
  test(`a damaged message is logged and reported after a ${how}, and the rest are served`, async () => {
    await simulate(1, async (world) => {
      const session = await Session.start(world, { diskBytes: DISK_BYTES });
      const { machine } = session;
      await session.createStream();
      await session.putConsumer("C");
      for (const number of range(1, 9)) await session.publish("s.a", `message ${number}`);
      await world.sleep(2000);
      await machine[how]();
      const [path, position] = locate(machine.disk, "message 5");
      machine.disk.flipBit(path, position);
      await session.resume();
      await session.consumerInfo("C");
      const deliveries = await session.fetch("C", 5);
      assert.deepEqual(
        deliveries.map(({ body }) => body),
        [1, 2, 3, 4, 6].map((number) => `message ${number}`),
      );
      assert.equal((await session.consumerInfo("C")).num_pending, 3);
      assert.deepEqual((await session.state()).lost.msgs, [5]);
      assert.match(machine.errors.join(), /lost/);
      assert.equal((await session.publish("s.a")).seq, 10);
      await session.restart("stop");
      assert.notEqual(machine.disk.find(path), undefined);
      assert.deepEqual(await session.sequences(), [1, 2, 3, 4, 6, 7, 8, 9, 10]);
    });
  });
}

for (const victim of ["stream", "consumer"]) {
  test(`a ${victim} with a damaged configuration is offline and keeps its files and messages`, async () => {
    await simulate(1, async (world) => {
      const session = await Session.start(world);
      const { machine } = session;
      await session.createStream({ retention: "interest", description: "the stream" });
      await session.createStream({}, "T");
      await session.putConsumer("C", { description: "the consumer" });
      await session.fill(3, () => "s.a");
      assert(await machine.isHealthy());
      await machine.stop();
      const paths = [...machine.disk.files().keys()];
      const [damaged, ...copies] = locate(machine.disk, `the ${victim}`);
      const flipBits = () => copies.forEach((position) => machine.disk.flipBit(damaged, position, 0));
      flipBits();
      await session.resume();
      assert(!await machine.isHealthy());
      assert.match(machine.errors.join(), /damaged|no readable/);
      assert.notEqual((await session.attempt("CONSUMER.INFO.S.C")).error, undefined);
      assert.equal((await session.publish("t.a")).seq, 1);
      await machine.stop();
      assert.deepEqual(paths.filter((path) => machine.disk.find(path) === undefined), []);
      flipBits();
      await session.resume();
      assert.deepEqual(sequencesOf(await session.fetch("C", 10)), [1, 2, 3]);
    });
  });
}

test("damage that is met while delivering leaves the pending count exact", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world, { diskBytes: DISK_BYTES });
    await session.createStream();
    await session.putConsumer("C");
    for (const number of range(1, 9)) await session.publish("s.a", `message ${number}`.padEnd(100_000));
    // A start reads the latest messages for their IDs. The damage must be in one that is not cached.
    await world.sleep(10_000);
    await session.publish("s.a");
    await session.restart("stop");
    assert.equal((await session.consumerInfo("C")).num_pending, 10);
    const [path, position] = locate(session.machine.disk, "message 3");
    session.machine.disk.flipBit(path, position);
    const got = (await session.fetch("C", 4)).map(({ sequence, pending }) => [sequence, pending]);
    assert.deepEqual(got, [[1, 9], [2, 8], [4, 6], [5, 5]]);
  });
});

test("a stream that captures advisories does not feed on its own when the disk is full", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world, { diskBytes: DISK_BYTES });
    const { disk } = session.machine;
    await session.createStream({ subjects: ["s.>", "$JS.EVENT.ADVISORY.SERVER.>"] });
    await session.publish("s.a");
    const { writes } = disk.counts;
    // Room comes back in the end, so that a loop shows as a count and not as a hang.
    disk.roomBytes = () => disk.counts.writes < writes + 500 ? 0 : Infinity;
    assert.equal((await session.publish("s.a", BULK)).error.err_code, STORE_FAILED);
    assert(disk.counts.writes < writes + 500);
  });
});
