import assert from "node:assert/strict";
import { test } from "node:test";
import { crc32 } from "node:zlib";
import { SeededRandom } from "../../sim/random.ts";
import { forSeeds } from "./model.ts";
import { allMessages, bytesOf, filterOf, put, Rig, sequencesOf, textOf } from "./rig.ts";

const payloadOf = (sequence) => `<${sequence}>`.padEnd(100, "x");

function fill(store, count, perFlush = 5) {
  for (let at = 1; at <= count; at++) {
    put(store, `s.${at % 9}`, payloadOf(store.lastSequence + 1));
    if (at % perFlush === 0) store.flush();
  }
  store.flush();
}

/** Checks that each sequence is either served intact or reported lost, and returns how many are lost. */
function checkSurvivors(store, count, from = 1) {
  const messages = allMessages(store);
  const served = new Set(messages.map(({ sequence }) => sequence));
  for (const { sequence, payload } of messages) assert.equal(payload, payloadOf(sequence));
  for (let sequence = from; sequence <= count; sequence++) {
    const isLost = store.lost?.ranges.some(([first, last]) => first <= sequence && sequence <= last) ?? false;
    assert.notEqual(served.has(sequence), isLost, `sequence ${sequence}`);
  }
  assert.deepEqual([store.messages, store.count(filterOf("s.*"), 0)], [served.size, served.size]);
  assert.ok(store.lastSequence >= count, "no sequence is given out twice");
  return count - served.size;
}

function dropIndex(rig) {
  for (const path of rig.paths("index")) rig.outsider.remove(path);
}

test("one flipped bit anywhere costs at most one frame, and says so", () =>
  forSeeds(60, async (seed) => {
    const random = new SeededRandom(seed);
    const rig = await Rig.started(seed, { segmentBytes: random.pick([4096, 1e6]) });
    const isCompressed = random.chance(0.2);
    rig.store.setCompression(isCompressed);
    fill(rig.store, 200, random.pick([1, 5, 200]));
    await rig.clock.advance(2000);
    if (random.chance(0.5)) await rig.stop();
    rig.disk.kill();
    if (random.chance(0.3)) dropIndex(rig);
    const segments = rig.paths(".seg");
    const path = random.pick([...segments, ...segments, ...rig.paths("index"), ...rig.paths("config")]);
    const size = rig.sizeOf(path);
    rig.disk.flipBit(
      path,
      random.pick([random.below(size), random.below(size), random.below(90), size - 50]),
    );
    await rig.start();
    if (random.chance(0.5)) await rig.clock.advance(5000);
    const lost = checkSurvivors(rig.store, 200);
    assert.ok(lost <= (isCompressed ? 125 : 31), `${lost} lost`);
    assert.ok(lost === 0 || rig.errors.some((error) => error.includes(path)));
    assert.equal(rig.store.lastSequence, 200);
    fill(rig.store, 20);
    await rig.clock.advance(random.pick([0, 2000]));
    rig.disk.kill();
    if (random.chance(0.3)) dropIndex(rig);
    // A loss is no longer reported once the stream's first sequence has passed it.
    assert.equal(checkSurvivors(await rig.start(), 220, rig.store.firstSequence), lost);
    assert.ok(lost === 0 || rig.paths().some((kept) => kept.startsWith(path)));
  }));

test("damage that nobody reads is found in the background", async () => {
  const rig = await Rig.started();
  fill(rig.store, 400);
  await rig.stop();
  rig.disk.flipBit(rig.paths(".seg")[2], 1000);
  const store = await rig.start();
  assert.equal(store.lost, undefined);
  await rig.clock.advance(3000);
  assert.deepEqual([store.messages, store.lost.ranges.length], [395, 1]);
});

test("a flipped bit in the very last write is damage and not a tear", async () => {
  const rig = await Rig.started();
  fill(rig.store, 20);
  rig.disk.kill();
  const [path] = rig.paths(".seg");
  rig.disk.flipBit(path, rig.sizeOf(path) - 1);
  const store = await rig.start();
  assert.deepEqual([store.lost.ranges, put(store, "s")], [[[16, 20]], 21]);
});

for (
  const [what, tear] of [["half a write", (file) => file.truncate(file.size() - 30)], [
    "rubbish",
    (file) => file.write(bytesOf("rubbish".repeat(9))),
  ]]
) {
  test(`a tail of ${what} is cut`, async () => {
    const rig = await Rig.started();
    fill(rig.store, 20);
    rig.disk.kill();
    tear(rig.outsider.open(rig.paths(".seg")[0], "modify"));
    const count = what === "rubbish" ? 20 : 15;
    const store = await rig.start();
    assert.deepEqual([store.messages, store.lastSequence, store.lost, rig.errors], [
      count,
      count,
      undefined,
      [],
    ]);
    assert.match(rig.warnings[0], /Cutting \d+ bytes/);
    fill(store, 5);
    assert.equal(checkSurvivors(await rig.restart(), count + 5), 0);
  });
}

const HARMS = {
  "missing": (files, path) => files.remove(path),
  "emptied": (files, path) => files.writeFile(path, new Uint8Array(0)),
  "cut short": (files, path) => files.open(path, "modify").truncate(1500),
  "zeroed at its start": (files, path) => files.open(path, "modify").write(new Uint8Array(1024), 0),
};
for (const [harm, inflict] of Object.entries(HARMS)) {
  for (const [which, at] of [["the first", 0], ["a middle", 2], ["the last", -1]]) {
    test(`${which} segment, ${harm}, is reported`, async () => {
      const rig = await Rig.started();
      fill(rig.store, 290);
      await rig.stop();
      inflict(rig.outsider, rig.paths(".seg").at(at));
      const paths = rig.paths(".seg");
      const lost = checkSurvivors(await rig.start(), 290);
      assert.ok(lost > 0 && lost <= 65 && rig.errors.length > 0);
      await rig.clock.advance(3000);
      assert.deepEqual(
        paths.filter((path) => !rig.paths(".seg").includes(path)).length,
        rig.paths(".damaged").length,
      );
      rig.disk.kill();
      dropIndex(rig);
      const store = await rig.start();
      assert.deepEqual([store.messages, put(store, "s")], [290 - lost, 291]);
    });
  }
}

test("a damaged file is set aside, not deleted, when its messages have gone", async () => {
  const rig = await Rig.started();
  fill(rig.store, 200);
  await rig.stop();
  rig.disk.flipBit(rig.paths(".seg")[0], 1000);
  checkSurvivors(await rig.start(), 200);
  rig.store.removeBelow(201);
  rig.store.flush();
  await rig.clock.advance(2000);
  assert.deepEqual([rig.paths(".damaged").length, rig.paths(".seg").length], [1, 1]);
});

test("blocks that the device cannot read are lost, and the rest is served", async () => {
  const rig = await Rig.started();
  fill(rig.store, 300);
  const store = await rig.restart();
  const bad = rig.paths(".seg")[1];
  rig.disk.shouldFail = (operation, path) => operation === "read" && path === bad;
  assert.equal(checkSurvivors(store, 300), 65);
});

for (const suffix of [".seg", "index", "config"]) {
  test(`a newer format of ${suffix} is refused, and nothing is changed`, async () => {
    const rig = await Rig.started();
    fill(rig.store, 10);
    await rig.stop();
    const [path] = rig.paths(suffix);
    const header = rig.outsider.readFile(path).subarray(0, 24);
    header[8] = 2;
    new DataView(header.buffer).setUint32(20, crc32(header.subarray(0, 20)), true);
    rig.outsider.open(path, "modify").write(header, 0);
    const { writes } = rig.disk.counts;
    const paths = rig.paths();
    await assert.rejects(rig.start(), /written by a newer natter: it has format version 2/);
    assert.deepEqual([rig.disk.counts.writes, rig.paths()], [writes, paths]);
  });
}

test("a full disk refuses appends, and a purge makes room again", async () => {
  const rig = await Rig.started();
  const { store, disk } = rig;
  disk.capacityBytes = 100_000;
  assert.throws(() => fill(store, 5000), { code: "ENOSPC" });
  const stored = store.messages;
  assert.equal(checkSurvivors(store, stored), 0);
  disk.capacityBytes = disk.usedBytes();
  assert.throws(() => fill(store, 1), { code: "ENOSPC" });

  store.remove(7);
  store.flush();
  const { writes } = disk.counts;
  assert.throws(() => fill(store, 1), { code: "ENOSPC" }, "the reserve is not for new messages");
  assert.equal(disk.counts.writes, writes);

  store.removeBelow(stored - 9);
  store.flush();
  await rig.clock.advance(100);
  fill(store, 100);
  disk.kill();
  assert.deepEqual(sequencesOf(await rig.start()), Array.from({ length: 110 }, (_, at) => stored - 9 + at));
  assert.deepEqual([rig.errors, rig.paths("reserve").length], [[], 1]);
});

test("a server that starts on a full disk gets its reserve back once there is room", async () => {
  const rig = await Rig.started();
  const { disk } = rig;
  fill(rig.store, 1000);
  await rig.stop();
  rig.outsider.remove(rig.paths("reserve")[0]);
  disk.capacityBytes = disk.usedBytes();
  const store = await rig.start();
  disk.capacityBytes += 100_000;
  fill(store, 100);
  await rig.clock.advance(1000);

  disk.capacityBytes = disk.usedBytes();
  store.removeBelow(1000);
  store.flush();
  assert.equal(store.messages, 101);
});

test("on a full disk, removing from the middle makes room by compaction", async () => {
  const rig = await Rig.started();
  const { store, disk } = rig;
  disk.capacityBytes = 100_000;
  assert.throws(() => fill(store, 5000), { code: "ENOSPC" });
  for (let sequence = 2; sequence < store.lastSequence; sequence++) {
    if (sequence % 10 > 0) store.remove(sequence);
  }
  store.flush();
  await rig.clock.advance(1000);
  const { messages } = store;
  fill(store, 200);
  assert.equal(store.messages, messages + 200);
});

test("nothing is acknowledged after a failed sync, and a restart makes the rest safe", async () => {
  const rig = await Rig.started(1, { syncInterval: "always" });
  fill(rig.store, 5);
  assert.equal(await rig.durable(), undefined);
  rig.disk.shouldFail = (operation) => operation === "sync";
  fill(rig.store, 10);
  assert.match((await rig.durable()).message, /EIO/);
  rig.disk.shouldFail = () => false;
  await rig.clock.advance(10_000);
  assert.match((await rig.durable()).message, /EIO/);
  assert.throws(() => fill(rig.store, 1), /takes no more writes/);
  assert.equal(checkSurvivors(rig.store, 15), 0);
  await assert.rejects(rig.stop(), /EIO/);

  fill(await rig.start(), 5);
  assert.equal(await rig.durable(), undefined);
  rig.disk.losePower();
  assert.equal(checkSurvivors(await rig.start(), 20), 0);
});

test("a failed background sync refuses later publishes", async () => {
  const rig = await Rig.started();
  await rig.clock.until(rig.folder.whenCreated());
  rig.disk.shouldFail = (operation) => operation === "sync";
  fill(rig.store, 1);
  await rig.clock.advance(1100);
  assert.throws(() => fill(rig.store, 1), /takes no more writes/);
  assert.deepEqual([rig.store.lastSequence, rig.errors.length], [1, 1]);
});

test("a payload that holds frames is not taken for them when the frame around it is damaged", async () => {
  const inner = await Rig.started();
  fill(inner.store, 10);
  const rig = await Rig.started();
  fill(rig.store, 1);
  put(rig.store, "s.1", inner.outsider.readFile(inner.paths(".seg")[0]));
  fill(rig.store, 0);
  fill(rig.store, 1);
  rig.disk.kill();
  const [path] = rig.paths(".seg");
  rig.disk.flipBit(
    path,
    textOf(rig.outsider.readFile(path).map((byte) => byte & 0x7f)).lastIndexOf("natterSG"),
  );
  assert.deepEqual(sequencesOf(await rig.start()), [1, 3]);
});
