import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { Visitor } from "./visitor.ts";

const login = (name) => ({ user: name, pass: name });

test("what a member does not import reaches no wider subscription there, and no queue loses it", async () => {
  await simulate(1, async (world) => {
    const cluster = { name: "c", port: 6222, routes: ["nats://open:6222"] };
    const permissions = { import: { deny: ["audit.>"] } };
    const open = world.addMachine("open", { cluster });
    const picky = world.addMachine("picky", { cluster: { ...cluster, permissions } });
    for (const machine of [open, picky]) await machine.start();
    const [publisher, subscriber] = [
      await Visitor.connect(world, open, ""),
      await Visitor.connect(world, picky, ""),
    ];
    const [heard, worked] = [[], []];
    subscriber.subscribe("*.x", "", ({ subject }) => heard.push(subject));
    subscriber.subscribe("*.job", "workers", ({ subject }) => heard.push(subject));
    publisher.subscribe("*.job", "workers", ({ subject }) => worked.push(subject));
    await world.sleep(3000);
    for (const subject of ["audit.x", "orders.x", ...Array(20).fill("audit.job")]) {
      publisher.publish(subject, "");
    }
    await world.sleep(1000);
    assert.deepEqual([heard, worked.length], [["orders.x"], 20]);
  });
});

for (const name of ["A", "shop.eu"]) {
  test(`${name}: connections on another server count towards the limit, until they leave during an outage`, async () => {
    await simulate(1, async (world) => {
      const users = (name) => [{ user: name, password: name }];
      const shared = {
        system_account: "SYS",
        accounts: {
          SYS: { users: users("sys") },
          [name]: { users: users("a"), limits: { max_connections: 1 } },
        },
      };
      const remotes = [{ url: "nats://sys:sys@hub:7422", account: "SYS" }];
      const hub = world.addMachine("hub", { ...shared, leafnodes: { port: 7422 } });
      const leaf = world.addMachine("leaf", { ...shared, leafnodes: { remotes } });
      for (const machine of [hub, leaf]) await machine.start();
      const isAdmitted = async () => {
        const visitor = await Visitor.connect(world, hub, "a");
        visitor.ignoresErrors = true;
        await world.sleep(1000);
        return !visitor.isClosed;
      };
      const client = await leaf.connect("client", login("a"));
      await world.sleep(200_000);
      assert(!await isAdmitted());

      world.network.cut("hub", "leaf");
      await world.sleep(100);
      client.close();
      await world.sleep(200_000);
      assert(await isAdmitted());
    });
  });
}
