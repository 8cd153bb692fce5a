import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";

const member = (name, more = {}) => ({ server_name: name, cluster: { name: "c", port: 6222, ...more } });
const attemptsOf = (machine, url) =>
  machine.errors.filter((line) => line.includes(url)).map((line) => Number(/attempt (\d+)/.exec(line)[1]));

async function attemptsWithin(millis, settings, url) {
  return await simulate(1, async (world) => {
    const machine = world.addMachine("a", { connect_error_reports: 1, ...settings });
    await machine.start();
    await world.sleep(millis);
    await machine.stop();
    return attemptsOf(machine, url);
  });
}

test("a listed route is dialled every second, or at doubling pauses up to 30 seconds", async () => {
  const routes = ["nats://b:6222"];
  assert.equal((await attemptsWithin(4900, member("a", { routes }), routes[0])).length, 5);
  // At 0, 1, 3, 7, 15, 31, 61 and 91 seconds.
  assert.equal(
    (await attemptsWithin(100_000, member("a", { routes, connect_backoff: true }), routes[0])).length,
    8,
  );
});

test("only one failure to connect in connect_error_reports is an error", async () => {
  const settings = { ...member("a", { routes: ["nats://b:6222"] }), connect_error_reports: 3 };
  assert.deepEqual(await attemptsWithin(7900, settings, "nats://b:6222"), [1, 3, 6]);
});

test("a member that is known by gossip gets connect_retries more attempts", async () => {
  await simulate(1, async (world) => {
    const routes = ["nats://seed:6222"];
    const seed = world.addMachine("seed", member("seed"));
    const early = world.addMachine("early", {
      ...member("early", { routes, connect_retries: 2 }),
      reconnect_error_reports: 1,
    });
    const late = world.addMachine("late", member("late", { routes }));
    for (const machine of [seed, early, late]) {
      await machine.start();
      await world.sleep(500);
    }
    late.kill();
    await world.sleep(60_000);
    assert.deepEqual(attemptsOf(early, "late:6222"), [1, 2, 3]);
  });
});

test("a leaf gives a hub that does not answer its dial_timeout", async () => {
  await simulate(1, async (world) => {
    const leafnodes = { remotes: [{ url: "nats://hub:7422", dial_timeout: "200ms" }] };
    await world.addMachine("hub", { leafnodes: { port: 7422 } }).start();
    const leaf = world.addMachine("leaf", { leafnodes });
    world.network.block("leaf", "hub");
    await leaf.start();
    await world.sleep(300);
    assert.match(leaf.errors.join(), /hub:7422 \(attempt 1\): no answer within 200 ms/);
  });
});
