import assert from "node:assert/strict";
import { test } from "node:test";
import { MemoryStore } from "../../../src/store/memory/memory_store.ts";
import { SeededRandom } from "../../sim/random.ts";
import { Exercise, forSeeds } from "./model.ts";
import { Rig } from "./rig.ts";

test("the memory store follows the model", () =>
  forSeeds(10, (seed) => {
    const random = new SeededRandom(seed);
    const store = new MemoryStore(random);
    const exercise = new Exercise(random);
    for (let round = 0; round < 200; round++) {
      exercise.change(store);
      exercise.probe(store);
      store.flush();
      if (round % 40 === 39) exercise.audit(store);
    }
  }));

test("the file store follows the model through upkeep, failed writes and restarts", () =>
  forSeeds(12, async (seed) => {
    const random = new SeededRandom(seed);
    const rig = await Rig.started(seed, {
      segmentBytes: random.pick([1024, 8192, 100_000]),
      cacheBytes: random.pick([1, 100_000, 1e8]),
      maxOpenFiles: random.pick([1, 50]),
    });
    const exercise = new Exercise(random);
    for (let round = 0; round < 120; round++) {
      const before = exercise.model.copy();
      exercise.change(rig.store);
      if (random.chance(0.1)) await rig.clock.advance(random.below(300));
      exercise.probe(rig.store);
      if (random.chance(0.1)) rig.disk.shouldFail = (operation) => operation === "write";
      try {
        rig.store.flush();
      } catch (error) {
        assert.equal(error.code, "EIO");
        exercise.model = before;
      }
      rig.disk.shouldFail = () => false;
      exercise.probe(rig.store);
      if (random.chance(0.05)) rig.store.setCompression(random.chance(0.7));
      if (random.chance(0.4)) await rig.clock.advance(random.pick([1, 3, 250, 1500]));
      if (random.chance(0.06)) {
        if (random.chance(0.5)) await rig.stop();
        rig.disk.kill();
        exercise.audit(await rig.start());
      }
    }
    exercise.audit(rig.store);
    assert.equal(rig.store.lost, undefined);
    await rig.stop();
    assert.deepEqual([rig.errors, rig.warnings], [[], []]);
    assert.deepEqual([rig.files.openFiles, rig.clock.timerCount], [0, 0]);
  }));
