import { test } from "node:test";
import { QUICK_LINK, ROUGH_LINK } from "../network.ts";
import { simulateMany, type World } from "../world.ts";
import { CrashWorkload } from "./crash_workload.ts";
import { Session } from "./session.ts";

const ROUNDS = 4;

/** Ends the server at any moment: between turns, in the middle of a write, and again while it recovers. */
async function crashRepeatedly(world: World, how: "stop" | "kill" | "losePower", syncsAlways: boolean) {
  const { random } = world;
  const session = await Session.start(world, { syncsAlways, diskBytes: 2 * 1024 * 1024 });
  const { machine } = session;
  const workload = new CrashWorkload(session);
  await workload.setUp();
  for (let round = 0; round < ROUNDS; round++) {
    const link = random.pick([QUICK_LINK, ROUGH_LINK]);
    world.network.linkBetween = () => link;
    // The slow pace spans some background syncs.
    const pauseMillis = random.pick([5, 200]);
    if (how !== "stop") machine.disk.killAfter(random.below(250));
    const end = machine.whileAlive(world.sleep(random.below(12 * pauseMillis))).then(() => machine[how]());
    await Promise.all([workload.run(pauseMillis), end]);
    while (how !== "stop" && random.chance(0.4)) {
      machine.disk.killAfter(random.below(12));
      await machine.start();
      machine[how]();
    }
    world.network.linkBetween = () => QUICK_LINK;
    await session.resume();
    await workload.verify(syncsAlways || how !== "losePower");
  }
  await workload.drain();
}

test("a kill at any moment keeps all that was acknowledged", async () => {
  await simulateMany(6, (world) => crashRepeatedly(world, "kill", world.random.chance(0.3)));
});

test("a shutdown under load keeps all that was acknowledged, and leaves no timer or file", async () => {
  await simulateMany(3, (world) => crashRepeatedly(world, "stop", world.random.chance(0.5)));
});

test("with sync_interval always, a power loss keeps all that was acknowledged or delivered", async () => {
  await simulateMany(6, (world) => crashRepeatedly(world, "losePower", true));
});

test("a power loss otherwise leaves no consumer ahead of its stream and no message skipped", async () => {
  await simulateMany(6, (world) => crashRepeatedly(world, "losePower", false));
});
