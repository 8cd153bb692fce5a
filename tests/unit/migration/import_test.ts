import assert from "node:assert/strict";
import { dirname } from "node:path";
import { test } from "node:test";
import { openStore } from "../../../src/jetstream/reference/open_store.ts";
import { silentLog } from "../../../src/log/log.ts";
import { VirtualClock } from "../../sim/clock.ts";
import { bytesOf, Rig, sequencesOf, textOf } from "../store/rig.ts";
import { streamFiles } from "./reference_files.ts";

// The first use loads it, which virtual time cannot wait for.
await import("../../../src/jetstream/reference/importer.ts");

function rigWith(streams, seed = 1) {
  const rig = new Rig(seed);
  const { outsider } = rig;
  for (const [name, files] of Object.entries(streams)) {
    for (const [path, bytes] of files) {
      outsider.makeDirectory(dirname(`/data/jetstream/A/streams/${name}/${path}`));
      outsider.writeFile(`/data/jetstream/A/streams/${name}/${path}`, bytes);
    }
  }
  return rig;
}

async function syncEverything(rig) {
  const clock = new VirtualClock();
  const files = rig.disk.mount(clock);
  for (let path of rig.paths()) {
    const syncs = [files.open(path, "modify").sync()];
    while (path !== "/") syncs.push(files.syncDirectory(path = dirname(path)));
    await clock.until(Promise.all(syncs));
  }
}

async function start(rig, isClustered = false) {
  const clock = rig.clock = new VirtualClock();
  const files = rig.files = rig.disk.mount(clock);
  const log = {
    ...silentLog,
    warn: (line) => rig.warnings.push(line),
    error: (line) => files.isDead || rig.errors.push(line),
  };
  return rig.directory = await clock.until(
    openStore({ files, clock, random: rig.random }, { path: "/data", log, ...rig.options }, isClustered),
  );
}

async function streamOf({ clock, directory }, name) {
  const { folder, config } = await clock.until(directory.openStream("A", name));
  return {
    sequences: sequencesOf(folder.messages),
    consumers: folder.listConsumers().names,
    definition: textOf(config.snapshot),
  };
}

test("an import that is killed at any step resumes to the same end", async () => {
  for (let steps = 0, isDone = false; !isDone; steps++) {
    const rig = rigWith({ S: streamFiles("S"), T: streamFiles("T") }, steps);
    rig.disk.killAfter(steps);
    isDone = await start(rig).then(() => !rig.files.isDead, (error) => assert.ok(rig.files.isDead, error));
    rig.disk.kill();
    await start(rig);
    for (const name of ["S", "T"]) {
      const { sequences, consumers } = await streamOf(rig, name);
      assert.deepEqual([sequences, consumers], [[2, 5, 6], ["C"]]);
    }
    assert.deepEqual([rig.errors, rig.paths().filter((path) => path.includes(".scrap"))], [[], []]);
  }
});

test("an import that loses power at any step resumes, however long the sync interval", async () => {
  for (let steps = 0, isDone = false; !isDone; steps++) {
    const rig = rigWith({ S: streamFiles("S") }, steps);
    await syncEverything(rig);
    rig.options.syncInterval = 120_000;
    rig.disk.killAfter(steps);
    isDone = await start(rig).then(() => !rig.files.isDead, (error) => assert.ok(rig.files.isDead, error));
    rig.disk.losePower();
    await start(rig);
    assert.deepEqual((await streamOf(rig, "S")).sequences, [2, 5, 6], `after ${steps} steps`);
  }
});

test("a cluster's member is imported with one replica and a warning, and never into a cluster", async () => {
  const rig = rigWith({ S: streamFiles("S", { num_replicas: 3 }) });
  rig.outsider.makeDirectory("/data/jetstream/$SYS/_js_/_meta_");
  await assert.rejects(start(rig, true), /is from a member of a nats-server cluster/);
  assert.deepEqual(rig.paths().filter((path) => path.includes("natter")), []);
  await start(rig);
  assert.match(rig.warnings.join(), /was a member of a nats-server cluster/);
  assert.match((await streamOf(rig, "S")).definition, /"created":1577934245000000006,.*"num_replicas":1,/);
});

test("a setting that natter does not know stops the start, unless it is off", async () => {
  await assert.rejects(
    start(rigWith({ S: streamFiles("S", { novelty: true }) })),
    /'A > S'.*unknown field "novelty"/,
  );
  await start(rigWith({ S: streamFiles("S", { novelty: false }) }));
});

test("without its index, only the tombstones count", async () => {
  const rig = rigWith({ S: streamFiles().set("msgs/index.db", bytesOf("spoilt")) });
  await start(rig);
  assert.match(rig.warnings.join(), /without its index/);
  assert.deepEqual((await streamOf(rig, "S")).sequences, [1, 2, 4, 5, 6]);
});

test("a store that natter has used already is left alone", async () => {
  const rig = rigWith({ T: streamFiles("T") });
  await rig.start();
  await rig.stop();
  assert.equal((await start(rig)).hasStream("A", "T"), false);
  assert.match(rig.warnings.join(), /are not imported/);
});
