import assert from "node:assert/strict";
import { test } from "node:test";
import { StoredMessage } from "../../../src/store/message_store.ts";
import { allMessages, bytesOf, filterOf, put, Rig, sequencesOf, textOf } from "./rig.ts";

function fill(store, count, subjectOf = (at) => `s.${at % 7}`, payloadOf = () => "x".repeat(100)) {
  for (let at = 0; at < count; at++) {
    put(store, subjectOf(at), payloadOf(at));
    if (at % 10 === 9) store.flush();
  }
  store.flush();
}

test("a flush is one write, and its removals from the front are one record", async () => {
  const { store, disk } = await Rig.started(1, { segmentBytes: 1e6 });
  fill(store, 1000);
  const [writes, bytes] = [disk.counts.writes, disk.usedBytes()];
  for (let count = 0; count < 500; count++) store.remove(store.firstSequence);
  store.flush();
  assert.deepEqual([disk.counts.writes - writes, disk.usedBytes() - bytes], [1, 17 + 26]);
  for (let count = 0; count < 500; count++) put(store, "s", "x".repeat(100));
  store.flush();
  assert.equal(disk.counts.writes - writes, 2);
});

test("replacing a key's value reads nothing", async () => {
  const rig = await Rig.started(1, { cacheBytes: 1 });
  fill(rig.store, 500, (at) => `k.${at}`);
  const store = await rig.restart();
  const { reads } = rig.disk.counts;
  for (let key = 0; key < 500; key++) {
    put(store, `k.${key}`);
    assert.equal(store.removeOldest(`k.${key}`), key + 1);
  }
  assert.equal(rig.disk.counts.reads, reads);
});

test("a search reads only the segments that can match", async () => {
  const rig = await Rig.started();
  fill(rig.store, 3000, (at) => at % 1400 === 0 ? "rare.one" : `s.${at % 7}`);
  const store = await rig.restart();
  const { reads } = rig.disk.counts;
  assert.deepEqual(sequencesOf(store, filterOf("rare.*")), [1, 1401, 2801]);
  assert.equal(store.loadNext(filterOf("rare.one"), 2802, new StoredMessage()), false);
  assert.ok(rig.disk.counts.reads - reads <= 6, `${rig.disk.counts.reads - reads} reads`);
});

for (
  const [kind, subjectOf] of [["a bucket", (rig) => `k.${rig.random.below(40)}`], ["a queue", () => "job"]]
) {
  test(`${kind} with an old message that stays levels off on disk`, async () => {
    const rig = await Rig.started();
    const { store } = rig;
    put(store, "old");
    let peak = 0;
    for (let round = 0; round < 600; round++) {
      for (let count = 0; count < 20; count++) {
        const subject = subjectOf(rig);
        put(store, subject, "x".repeat(100));
        if (store.countOf(subject) > 1) store.removeOldest(subject);
      }
      store.flush();
      await rig.clock.advance(50);
      peak = Math.max(peak, rig.segmentBytes());
    }
    assert.ok(peak < 60_000 && rig.paths(".seg").length < 10, `${peak} bytes of 1,700,000 written`);
    const before = allMessages(store);
    rig.disk.kill();
    assert.deepEqual(allMessages(await rig.start()), before);
  });
}

test("a purge frees the disk, and the sequence outlives the index and a power loss", async () => {
  const rig = await Rig.started();
  fill(rig.store, 2000);
  rig.store.removeBelow(2001);
  rig.store.flush();
  await rig.clock.advance(2000);
  assert.ok(rig.segmentBytes() < 300);
  rig.disk.losePower();
  for (const path of rig.paths("index")) rig.outsider.remove(path);
  const store = await rig.start();
  assert.deepEqual([store.firstSequence, store.lastSequence, store.lastTimeNanos], [2001, 2000, 20_000n]);
});

test("compression shrinks sealed segments, leaves noise as it is, and can be switched", async () => {
  const rig = await Rig.started();
  const noise = () => String.fromCharCode(...Array.from({ length: 3000 }, () => 33 + rig.random.below(90)));
  fill(rig.store, 1000);
  const raw = rig.segmentBytes();
  rig.store.setCompression(true);
  await rig.clock.advance(2000);
  const packed = rig.segmentBytes();
  assert.ok(packed < raw / 4, `${packed} of ${raw}`);
  fill(rig.store, 30, () => "n", noise);
  const withNoise = rig.segmentBytes();
  await rig.clock.advance(2000);
  assert.ok(rig.segmentBytes() <= withNoise);
  rig.store.setCompression(false);
  fill(rig.store, 1000);
  await rig.clock.advance(2000);
  assert.ok(rig.segmentBytes() > packed + raw);
  const before = allMessages(rig.store);
  rig.disk.kill();
  assert.deepEqual([allMessages(await rig.start()), before.length], [before, 2030]);
});

for (const [where, sequence] of [["the first", 1], ["a sealed", 250], ["the active", 500]]) {
  test(`erasing overwrites a message in ${where} segment`, async () => {
    const rig = await Rig.started();
    const isIt = (at) => at + 1 === sequence;
    fill(
      rig.store,
      500,
      (at) => isIt(at) ? "secret.subject" : "s",
      (at) => isIt(at) ? "secret" : "x".repeat(90),
    );
    const store = await rig.restart();
    const oldFiles = [...rig.disk.files().values()];
    const holders = () =>
      [...oldFiles, ...rig.disk.files().values()].filter(({ durable }) =>
        textOf(durable.view()).includes("secret")
      );
    assert.notEqual(holders().length, 0);
    assert.equal(store.erase(sequence), "secret.subject");
    store.flush();
    assert.equal(await rig.wait((done) => store.whenErased(done)), undefined);
    assert.equal(holders().length, 0);
    assert.equal((await rig.restart()).messages, 499);
  });
}

test("an erasure that a kill interrupts is finished after the restart", async () => {
  const rig = await Rig.started();
  fill(rig.store, 300, () => "s", (at) => at === 5 ? "secret" : "x".repeat(90));
  rig.store.erase(6);
  rig.store.flush();
  rig.disk.kill();
  await rig.start();
  await rig.clock.advance(1000);
  assert.ok(rig.disk.files().values().every(({ seen }) => !textOf(seen.view()).includes("secret")));
});

test("with a background snapshot, a start after a kill reads little", async () => {
  const rig = await Rig.started();
  for (let round = 0; round < 12; round++) {
    fill(rig.store, 500);
    rig.store.removeBelow(round * 100);
    rig.store.flush();
    await rig.clock.advance(300);
  }
  fill(rig.store, 30);
  rig.store.remove(3000);
  rig.store.flush();
  const before = allMessages(rig.store);
  rig.disk.kill();
  const { bytesRead } = rig.disk.counts;
  await rig.start();
  assert.ok(rig.disk.counts.bytesRead - bytesRead < rig.segmentBytes() / 4);
  assert.deepEqual(allMessages(rig.store), before);
});

test("a snapshot is of one moment although subjects change while it is written", async () => {
  const rig = await Rig.started(1, { segmentBytes: 100_000 });
  const { store, clock } = rig;
  fill(store, 20_000, (at) => `k.${at}`, () => "x".repeat(250));
  let turns = 0;
  for (let key = 0; rig.paths("index").length === 0; key += 331) {
    if (rig.paths(".scrap").length > 0) {
      store.removeOldest(`k.${19_999 - key}`);
      put(store, `k.${key}`);
      put(store, `new.${key}`);
      store.flush();
      turns++;
    }
    assert.ok(await clock.step());
  }
  assert.ok(turns > 2);
  const subjects = new Map(store.subjects(filterOf()));
  rig.disk.kill();
  assert.deepEqual(new Map((await rig.start()).subjects(filterOf())), subjects);
});

test("syncs are grouped, and acknowledgements keep their order", async () => {
  const rig = await Rig.started(1, { syncInterval: "always", segmentBytes: 1e6 });
  fill(rig.store, 1);
  await rig.durable();
  const { syncs } = rig.disk.counts;
  const acknowledged = [];
  for (let count = 0; count < 100; count++) {
    fill(rig.store, 1);
    rig.store.whenDurable(() => acknowledged.push(count));
  }
  assert.deepEqual(acknowledged, []);
  await rig.durable();
  assert.deepEqual([acknowledged, rig.disk.counts.syncs - syncs], [[...Array(100).keys()], 2]);
});

test("an explicit interval sets when the sync comes", async () => {
  const rig = await Rig.started(1, { syncInterval: 60_000 });
  fill(rig.store, 3);
  const segment = rig.disk.files().get(rig.paths(".seg")[0]);
  await rig.clock.advance(59_000);
  assert.equal(segment.durable.length, 0);
  await rig.clock.advance(1010);
  assert.equal(segment.durable.length, segment.seen.length);
});

test("many streams and journals share a few descriptors, and idle ones hold none and no timer", async () => {
  const rig = await Rig.started(1, { maxOpenFiles: 8 });
  for (let count = 0; count < 60; count++) {
    const folder = rig.directory.createStream("A", `S${count}`, bytesOf(""));
    fill(folder.messages, 2);
    folder.createConsumer("C", bytesOf("")).append(bytesOf("ack"));
    assert.ok(rig.files.openFiles <= 8 + 16);
  }
  await rig.clock.advance(15_000);
  assert.deepEqual([rig.files.openFiles, rig.clock.timerCount], [0, 0]);
});

test("a snapshot is never ahead of the synced log", async () => {
  const rig = await Rig.started(1, { syncInterval: 60_000 });
  fill(rig.store, 1500);
  while (rig.paths("index").length === 0) assert.ok(await rig.clock.step());
  for (const path of rig.paths(".seg")) {
    assert.equal(rig.disk.files().get(path).durable.length, rig.sizeOf(path));
  }
});
