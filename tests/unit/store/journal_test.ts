import assert from "node:assert/strict";
import { test } from "node:test";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { encodeFileHeader, JOURNAL_FILE } from "../../../src/store/disk/file_header.ts";
import { addFrame, COMMIT, SNAPSHOT } from "../../../src/store/disk/frame.ts";
import { bytesOf, Rig, textOf } from "./rig.ts";

async function withJournal(options = {}) {
  const rig = await Rig.started(1, options);
  const journal = rig.folder.createConsumer("C", bytesOf("start"));
  await rig.clock.until(journal.sync());
  return { rig, journal, path: rig.paths().find((path) => path.includes("/consumers/")) };
}

async function reopen(rig) {
  await rig.start();
  const { journal, snapshot, batches, isDamaged } = await rig.clock.until(rig.folder.openConsumer("C"));
  return { journal, texts: [snapshot, ...batches].map((bytes) => bytes && textOf(bytes)), isDamaged };
}

function flipIn(rig, path, text) {
  rig.disk.flipBit(path, textOf(rig.outsider.readFile(path).map((byte) => byte & 0x7f)).indexOf(text));
}

test("a journal gives back its snapshot and batches, empty ones too", async () => {
  const { rig, journal } = await withJournal();
  for (const batch of ["one", "", "x".repeat(100_000)]) journal.append(bytesOf(batch));
  await rig.stop();
  const { texts, isDamaged } = await reopen(rig);
  assert.deepEqual([texts, isDamaged], [["start", "one", "", "x".repeat(100_000)], false]);
});

test("a journal asks for a snapshot when batches outweigh it, and so stays small", async () => {
  const { rig, journal, path } = await withJournal();
  let snapshots = 0;
  for (let count = 0; count < 1000; count++) {
    journal.append(new Uint8Array(1000));
    if (journal.wantsSnapshot) journal.replace(bytesOf(`${++snapshots}`));
    await rig.clock.advance(50);
  }
  assert.ok(snapshots >= 10 && snapshots <= 16 && rig.sizeOf(path) < 70_000, `${snapshots}`);
});

test("a snapshot and what follows it survive a kill at once", async () => {
  const { rig, journal } = await withJournal();
  journal.append(bytesOf("old"));
  journal.replace(bytesOf("new"));
  journal.append(bytesOf("after"));
  rig.disk.kill();
  assert.deepEqual((await reopen(rig)).texts, ["new", "after"]);
});

test("damage ends the batches, is reported, and leaves a copy", async () => {
  const { rig, journal, path } = await withJournal();
  for (const batch of ["one", "two", "three"]) journal.append(bytesOf(batch));
  await rig.stop();
  flipIn(rig, path, "two");
  const opened = await reopen(rig);
  assert.deepEqual([opened.texts, opened.isDamaged, rig.paths(".damaged").length], [
    ["start", "one"],
    true,
    1,
  ]);
  opened.journal.append(bytesOf("four"));
  await rig.stop();
  const { texts, isDamaged } = await reopen(rig);
  assert.deepEqual([texts, isDamaged], [["start", "one", "four"], false]);
});

test("a small snapshot survives one flipped bit, and after two it is unreadable, not absent", async () => {
  const { rig, journal, path } = await withJournal();
  journal.append(bytesOf("one"));
  await rig.stop();
  flipIn(rig, path, "start");
  assert.deepEqual((await reopen(rig)).texts, ["start", "one"]);
  await rig.stop();
  flipIn(rig, path, "start");
  flipIn(rig, path, "start");
  const opened = await reopen(rig);
  assert.deepEqual([opened.texts, opened.isDamaged], [[undefined], true]);
  assert.deepEqual(rig.folder.listConsumers(), { names: [], unreadable: [path] });
  assert.throws(() => opened.journal.append(bytesOf("two")), /no readable snapshot/);
});

test("a snapshot that ends within its label is damage, though its checksum is right", async () => {
  const whole = [1, 0, ...bytesOf("Cs")];
  for (const length of [0, 1, 2, whole.length]) {
    const { rig, path } = await withJournal();
    await rig.stop();
    const file = new ByteWriter(0);
    file.addBytes(encodeFileHeader(JOURNAL_FILE, { flags: 0, salt: 1, through: 0 }));
    const place = { salt: 1, position: 0, syncedBytes: 0, cipher: undefined };
    addFrame(file, Uint8Array.from(whole.slice(0, length)), SNAPSHOT | COMMIT, place);
    rig.outsider.writeFile(path, file.view());
    const { texts, isDamaged } = await reopen(rig);
    assert.deepEqual([texts, isDamaged], length === whole.length ? [["s"], false] : [[undefined], true]);
  }
});

test("a write that fails leaves the journal as it was", async () => {
  const { rig, journal } = await withJournal();
  rig.disk.capacityBytes = rig.disk.usedBytes() + 10;
  assert.throws(() => journal.append(new Uint8Array(20_000)), { code: "ENOSPC" });
  assert.throws(() => journal.replace(new Uint8Array(20_000)), { code: "ENOSPC" });
  journal.append(bytesOf("fits in the reserve"));
  rig.disk.kill();
  assert.deepEqual((await reopen(rig)).texts, ["start", "fits in the reserve"]);
});

test("a journal confirms nothing after a failed sync", async () => {
  const { rig, journal } = await withJournal({ syncInterval: "always" });
  rig.disk.shouldFail = (operation) => operation === "sync";
  journal.append(bytesOf("one"));
  assert.match((await rig.durable(journal)).message, /EIO/);
  rig.disk.shouldFail = () => false;
  assert.throws(() => journal.append(bytesOf("two")), /takes no more writes/);
  assert.match((await rig.durable(journal)).message, /EIO/);
});

test("a consumer that is not open can be discarded, readable or not, but never its successor", async () => {
  const { rig, path } = await withJournal();
  assert.throws(() => rig.folder.discardConsumer("C"), /already open/);
  await rig.restart();
  await rig.clock.until(rig.folder.discardUnreadableConsumer(path));
  assert.deepEqual(rig.folder.listConsumers().names, ["C"]);
  await rig.clock.until(rig.folder.discardConsumer("C"));
  assert.deepEqual(rig.folder.listConsumers(), { names: [], unreadable: [] });
  rig.outsider.writeFile(path, bytesOf("rubbish"));
  assert.deepEqual(rig.folder.listConsumers().unreadable, [path]);
  await rig.clock.until(rig.folder.discardUnreadableConsumer(path));
  rig.disk.losePower();
  await rig.start();
  assert.deepEqual(rig.folder.listConsumers(), { names: [], unreadable: [] });
});
