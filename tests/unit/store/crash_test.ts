import assert from "node:assert/strict";
import { test } from "node:test";
import { SeededRandom } from "../../sim/random.ts";
import { Exercise, forSeeds } from "./model.ts";
import { allMessages, bytesOf, Rig, textOf } from "./rig.ts";

/** Ends a life, perhaps with a further crash during recovery. Returns whether power was lost. */
function crash(rig, random) {
  const losesPower = random.chance(0.7);
  if (losesPower) rig.disk.losePower();
  else rig.disk.kill();
  return losesPower;
}

async function startThroughCrashes(rig, random, start) {
  if (random.chance(0.3)) {
    rig.disk.killAfter(random.below(5));
    await start().catch((error) => assert.ok(rig.files.isDead, error));
    rig.disk.kill();
  }
  return await start();
}

const fingerprint = (lastSequence, messages) => `${lastSequence}:${messages.map(({ sequence }) => sequence)}`;

async function crashMessages(seed, encryption?) {
  const random = new SeededRandom(seed);
  const syncInterval = random.pick(["always", "always", 1000]);
  const rig = await Rig.started(seed, { syncInterval, segmentBytes: random.pick([1024, 8192]), encryption });
  const exercise = new Exercise(random);
  // The state after each flush, from the oldest that a power loss may go back to.
  let states = [exercise.model.copy()];
  for (let life = 0; life < 6; life++) {
    const { store, files, clock } = rig;
    const forgetBefore = (state) => files.isDead || states.splice(0, Math.max(0, states.indexOf(state)));
    store.setCompression(random.chance(0.3));
    let written = states.at(-1);
    rig.disk.killAfter(random.below(random.pick([10, 150])));
    for (let round = random.below(40); round > 0 && !files.isDead; round--) {
      exercise.change(store);
      const state = exercise.model.copy();
      states.push(state);
      try {
        store.flush();
      } catch (error) {
        assert.ok(files.isDead, error);
        break;
      }
      written = state;
      if (syncInterval === "always") store.whenDurable((error) => error ?? forgetBefore(state));
      else clock.after(syncInterval + 100, () => forgetBefore(state));
      if (random.chance(0.6)) await clock.advance(random.pick([1, 2, 5, 250, 260, 1000]));
    }
    const lostPower = crash(rig, random);
    await startThroughCrashes(rig, random, () => rig.start());
    const found = fingerprint(rig.store.lastSequence, allMessages(rig.store));
    const allowed = lostPower ? states : states.slice(states.indexOf(written));
    const state = allowed.findLast((state) => fingerprint(state.lastSequence, state.messages) === found);
    assert.ok(state, `life ${life} came back in a state that no flush since the last promise led to`);
    states = lostPower ? [state] : states.slice(0, states.indexOf(state) + 1);
    exercise.model = state.copy();
    exercise.audit(rig.store);
    assert.deepEqual([rig.errors, rig.store.lost], [[], undefined]);
  }
}

test("after any crash a stream is as some flush left it, no older than promised", () =>
  forSeeds(30, (seed) => crashMessages(seed)));

test("and so is an encrypted one", () => forSeeds(2, (seed) => crashMessages(seed, { key: "k" })));

async function crashJournal(seed) {
  const random = new SeededRandom(seed);
  const rig = await Rig.started(seed, { syncInterval: "always" });
  let journal = rig.folder.createConsumer("C", bytesOf("0"));
  await rig.clock.until(journal.sync());
  // The state machine is a counter: a snapshot is its value, and a batch is its next one.
  let [value, written, promised] = [0, 0, 0];
  for (let life = 0; life < 6; life++) {
    const { files } = rig;
    rig.disk.killAfter(random.below(40));
    for (let round = random.below(30); round > 0 && !files.isDead; round--) {
      const next = ++value;
      const bytes = bytesOf(`${next}`.padEnd(random.below(2000)));
      try {
        if (random.chance(0.25)) journal.replace(bytes);
        else journal.append(bytes);
      } catch (error) {
        assert.ok(files.isDead, error);
        break;
      }
      written = next;
      journal.whenDurable((error) => error ?? (files.isDead || (promised = next)));
      if (random.chance(0.6)) await rig.clock.advance(random.below(5));
    }
    const lostPower = crash(rig, random);
    const opened = await startThroughCrashes(rig, random, async () => {
      await rig.start();
      assert.deepEqual(rig.folder.listConsumers(), { names: ["C"], unreadable: [] });
      return await rig.clock.until(rig.folder.openConsumer("C"));
    });
    const values = [opened.snapshot, ...opened.batches].map((bytes) => Number(textOf(bytes)));
    assert.deepEqual(values, values.map((_, at) => values[0] + at));
    assert.ok(values.at(-1) >= (lostPower ? promised : written) && values.at(-1) <= value, `${values}`);
    assert.deepEqual([opened.isDamaged, rig.errors], [false, []]);
    value = written = values.at(-1);
    journal = opened.journal;
  }
}

test("after any crash a journal has all that it promised, with no gap", () => forSeeds(40, crashJournal));

async function crashDirectory(seed) {
  const random = new SeededRandom(seed);
  const rig = new Rig(seed, { syncInterval: "always" });
  // For each name, the generations that it may have after a crash. 0 is none.
  const possible = new Map([["S", [0]], ["S/C", [0]]]);
  let generation = 0;
  for (let life = 0; life < 8; life++) {
    const directory = await rig.openDirectory();
    const { clock, files } = rig;
    const { streams, unreadable } = await clock.until(directory.listStreams());
    const stream = streams.length > 0 ? await clock.until(directory.openStream("A", "S")) : undefined;
    let folder = stream?.folder;
    const consumer = folder?.listConsumers().names.length
      ? await clock.until(folder.openConsumer("C"))
      : undefined;
    let journal = consumer?.journal;
    for (const [name, contents] of [["S", stream?.config], ["S/C", consumer]]) {
      const found = contents === undefined ? 0 : Number(textOf(contents.snapshot));
      assert.ok(possible.get(name).includes(found), `${name} is ${found}, not one of ${possible.get(name)}`);
    }
    assert.deepEqual([unreadable, rig.errors, rig.paths(".scrap")], [[], [], []]);

    const expect = (name, value, promise) => {
      const values = possible.get(name);
      const position = values.push(value) - 1;
      promise().then(() => files.isDead || values.fill(value, 0, position), () => {});
    };
    rig.disk.killAfter(random.below(30));
    try {
      for (let round = random.below(10); round > 0; round--) {
        const snapshot = bytesOf(`${++generation}`);
        if (folder === undefined) {
          expect("S", generation, () => (folder = directory.createStream("A", "S", snapshot)).whenCreated());
        } else if (random.chance(0.3)) {
          const [destroyed] = [folder.destroy(), folder = journal = undefined];
          for (const name of ["S", "S/C"]) expect(name, 0, () => destroyed);
        } else if (journal === undefined) {
          expect("S/C", generation, () => (journal = folder.createConsumer("C", snapshot)).sync());
        } else {
          expect("S/C", 0, () => journal.destroy());
          journal = undefined;
        }
        if (random.chance(0.6)) await clock.advance(random.below(12));
      }
    } catch (error) {
      assert.ok(files.isDead, error);
    }
    crash(rig, random);
  }
}

test("creating and deleting streams and consumers is atomic", () => forSeeds(40, crashDirectory));
