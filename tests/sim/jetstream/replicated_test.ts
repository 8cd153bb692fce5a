import assert from "node:assert/strict";
import { test } from "node:test";
import { passSimulation } from "../cluster/simulation.ts";
import { FEATURE_WORKLOADS } from "./feature_workloads.ts";

/** Each stream's leader steps down, and the next one is killed. */
async function changeLeaders(faults) {
  const { cluster, cluster: { world } } = faults;
  for (const { name } of faults.streams) {
    assert.notEqual(name, "LOG", "the usual workloads run in the place of the feature's");
    await world.sleep(1000);
    faults.stepDown(name);
    await world.sleep(1000);
    faults.kill(await cluster.until(`${name} has a leader`, () => faults.leaderOf(name)));
    await world.sleep(3000);
    faults.heal();
  }
}

for (const [feature, workloads] of Object.entries(FEATURE_WORKLOADS)) {
  test(`three replicas stay right across changes of leader, with ${feature}`, async () => {
    await passSimulation(1, { size: 3, replicas: 3, schedule: changeLeaders, workloads });
  });
}
