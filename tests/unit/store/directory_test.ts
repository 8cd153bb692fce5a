import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { openRealDirectory } from "./real_writer.ts";
import { allMessages, bytesOf, put, Rig, textOf } from "./rig.ts";

const NAMES = [
  "..",
  "../../x",
  "/",
  "a/b",
  "a_b",
  "a\\b",
  "A",
  "a",
  "__proto__",
  "",
  "\0",
  "é",
  "e\u0301",
  "\udcff",
]
  .concat("x".repeat(255), "x".repeat(254) + "y", "y.new", "y.scrap");

test("any name stays inside the directory and apart from the others", async () => {
  const rig = new Rig();
  const directory = await rig.openDirectory();
  for (const name of NAMES) directory.createStream(name, name, bytesOf("")).createConsumer(name, bytesOf(""));
  directory.createStream("a/b", "c", bytesOf(""));
  directory.createStream("a", "b/c", bytesOf(""));
  await rig.stop();
  for (const path of rig.paths()) assert.match(path, /^\/data\/natter(\/[a-z0-9_-]{1,120})+$/);
  await rig.openDirectory();
  const { streams } = await rig.clock.until(rig.directory.listStreams());
  assert.deepEqual(streams.map(({ name }) => name).sort(), [...NAMES, "c", "b/c"].sort());
  for (const name of NAMES) {
    const { folder } = await rig.clock.until(rig.directory.openStream(name, name));
    assert.deepEqual(folder.listConsumers().names, [name]);
  }
});

test("a stream that is stored or open is never created over", async () => {
  const rig = await Rig.started();
  rig.folder.createConsumer("C", bytesOf(""));
  assert.throws(() => rig.directory.createStream("A", "S", bytesOf("")), /already open/);
  assert.throws(() => rig.folder.createConsumer("C", bytesOf("")), /already open/);
  await rig.restart();
  assert.throws(() => rig.folder.createConsumer("C", bytesOf("")), /already stored/);
  await rig.clock.until(rig.folder.close());
  assert.throws(() => rig.directory.createStream("A", "S", bytesOf("")), /already stored/);
});

test("a name can be used again at once, whatever the old stream was doing", async () => {
  for (let steps = 0; steps < 25; steps++) {
    const rig = await Rig.started(steps, { segmentBytes: 1024 });
    const journal = rig.folder.createConsumer("C", bytesOf("old"));
    for (let count = 1; count <= 60; count++) {
      put(rig.store, "old", "x".repeat(100));
      if (count % 5 !== 1) rig.store.erase(count);
      rig.store.flush();
    }
    for (let step = 0; step < steps; step++) await rig.clock.step();
    const destroyed = Promise.all([rig.folder.destroy(), journal.destroy()]);
    const { messages } = rig.directory.createStream("A", "S", bytesOf("new"));
    for (let count = 0; count < 60; count++) {
      put(messages, "new", "x".repeat(100));
      messages.flush();
    }
    await rig.clock.until(destroyed);
    const store = await rig.restart();
    assert.deepEqual([store.countOf("new"), store.messages, rig.folder.listConsumers().names], [60, 60, []]);
    assert.deepEqual([rig.errors, rig.warnings], [[], []]);
  }
});

test("a stream without its configuration is unreadable, not absent", async () => {
  const rig = await Rig.started();
  put(rig.store, "s");
  await rig.stop();
  const [config] = rig.paths("config");
  rig.outsider.remove(config);
  await rig.openDirectory();
  const listing = await rig.clock.until(rig.directory.listStreams());
  assert.deepEqual(listing, { streams: [], unreadable: [config.replace("/config", "")] });
  rig.directory.createStream("A", "S", bytesOf(""));
  assert.match(rig.paths(".seg")[0], /\.damaged\//);
});

async function inTemporaryDirectory(run) {
  const path = fs.mkdtempSync(join(tmpdir(), "natter-store-"));
  try {
    await run(path);
  } finally {
    fs.rmSync(path, { recursive: true, force: true });
  }
}

for (const [kind, folder] of [["short", "d"], ["long", "d".repeat(200)]]) {
  test(`a real directory with a ${kind} path takes one server at a time`, () =>
    inTemporaryDirectory(async (parent) => {
      const path = join(parent, folder);
      const first = await openRealDirectory(path);
      assert.ok(first.freeBytes() > 0);
      await assert.rejects(openRealDirectory(path), /in use by another server/);
      await first.close();
      await (await openRealDirectory(path)).close();
      assert.deepEqual(fs.readdirSync(join(path, "natter")).sort(), ["reserve", "streams"]);
    }));
}

test("a real process holds the lock until it is killed, and loses nothing that it acknowledged", () =>
  inTemporaryDirectory(async (path) => {
    const script = fileURLToPath(new URL("real_writer.ts", import.meta.url));
    const flags = process.versions.deno === undefined ? [] : ["run", "-A", "--no-check"];
    const child = spawn(process.execPath, [...flags, script, path], { stdio: ["ignore", "pipe", "inherit"] });
    const closed = once(child, "close");
    let output = "";
    try {
      await new Promise((resolve, reject) => {
        child.stdout.on("data", (bytes) => (output += textOf(bytes)).length > 1000 && resolve());
        closed.then(() => reject(new Error("the writer ended by itself")));
      });
      await assert.rejects(openRealDirectory(path), /in use by another server/);
    } finally {
      child.kill("SIGKILL");
      await closed;
    }
    const acknowledged = Number(output.split("\n").at(-2));
    const directory = await openRealDirectory(path);
    const { messages } = (await directory.openStream("A", "S")).folder;
    const payloads = allMessages(messages).map(({ payload }) => Number(payload));
    assert.ok(messages.lastSequence >= acknowledged && messages.lost === undefined);
    assert.deepEqual(payloads, Array.from({ length: 50 }, (_, at) => messages.lastSequence - 49 + at));
    await directory.close();
  }));
