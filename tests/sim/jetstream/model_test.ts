import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate, simulateMany } from "../world.ts";
import { Scenario } from "./scenario.ts";

test("streams and consumers agree with a naive model through any mix of requests and restarts", async () => {
  await simulateMany(25, (world) => Scenario.run(world, 120));
});

test("a seed replays exactly", async () => {
  const run = (seed: number) => simulate(seed, (world) => Scenario.run(world, 80));
  const trace = await run(7);
  assert.deepEqual(await run(7), trace);
  assert.notDeepEqual(await run(8), trace);
});
