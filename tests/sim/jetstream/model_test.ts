import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate, simulateMany, type World } from "../world.ts";
import { FeatureScenario } from "./feature_scenario.ts";
import { ReplicatedSession } from "./replicated_session.ts";
import { Scenario } from "./scenario.ts";
import { Session } from "./session.ts";

async function runAlone(world: World, steps: number): Promise<string[]> {
  const setup = { syncsAlways: world.random.chance(0.3), isEncrypted: world.random.chance(0.15) };
  return await Scenario.run(await Session.start(world, setup), steps);
}

test("streams and consumers agree with a naive model through requests, restarts, new keys and restores", async () => {
  await simulateMany(25, (world) => runAlone(world, 120));
});

test("so do three replicas, through changes of leader too", async () => {
  await simulateMany(2, async (world) => {
    using session = await ReplicatedSession.form(world, world.random.chance(0.3));
    await Scenario.run(session, 80);
  });
});

test("counters, batches, schedules, a mirror and a source agree with a model of their own", async () => {
  await simulateMany(6, async (world) => {
    await FeatureScenario.run(await Session.start(world, { syncsAlways: world.random.chance(0.3) }), 50);
  });
});

test("so do those features with three replicas", async () => {
  await simulateMany(1, async (world) => {
    using session = await ReplicatedSession.form(world, false);
    await FeatureScenario.run(session, 40);
  });
});

test("a seed replays exactly", async () => {
  const run = (seed: number) => simulate(seed, (world) => runAlone(world, 80));
  const trace = await run(7);
  assert.deepEqual(await run(7), trace);
  assert.notDeepEqual(await run(8), trace);
});
