import assert from "node:assert/strict";
import { test } from "node:test";
import { simulateMany } from "../world.ts";
import { Visitor } from "./visitor.ts";

const SUBSCRIPTIONS = 1500;
/** A tenth of what the subscriptions take to announce. */
const LIMITS = { max_pending: 8000, max_payload: 1000, http_port: 8222 };
const subjectOf = (at) => `a.subject.that.is.long.enough.to.fill.a.link.${at}`;

const KINDS = {
  route: {
    full: { cluster: { name: "c", port: 6222, pool_size: -1 } },
    empty: { cluster: { name: "c", port: 6222, pool_size: -1, routes: ["nats://full:6222"] } },
    heard: ({ routes }) => routes.flatMap((route) => route.subscriptions_list ?? []),
  },
  leaf: {
    full: { leafnodes: { port: 7422, compression: "off" } },
    empty: { leafnodes: { remotes: [{ url: "nats://full:7422" }] } },
    heard: ({ leafs }) => leafs.flatMap((leaf) => leaf.subscriptions_list),
  },
  gateway: {
    full: { gateway: { name: "F", port: 7222 } },
    empty: { gateway: { name: "E", port: 7222, gateways: [{ name: "F", url: "nats://full:7222" }] } },
    heard: ({ outbound_gateways }) =>
      outbound_gateways.F.accounts.flatMap((account) => account.subscriptions_list ?? []),
  },
};

for (const [kind, { heard, ...settings }] of Object.entries(KINDS)) {
  test(`a ${kind} is told of more interest than it can queue, while that interest changes`, async () => {
    await simulateMany(2, async (world) => {
      const [full, empty] = ["full", "empty"].map((name) =>
        world.addMachine(name, { server_name: name, ...LIMITS, ...settings[name] })
      );
      const closures = [];
      full.onLog = (_level, line) => line.includes("connection closed") && closures.push(line);
      await full.start();
      const client = await Visitor.connect(world, full, "");
      const held = [];
      const subscribe = (at) => {
        const subject = subjectOf(at);
        held.push({ subject, leave: client.subscribe(subject, at % 5 === 0 ? "workers" : "", () => {}) });
      };
      for (let at = 0; at < SUBSCRIPTIONS; at++) subscribe(at);
      await world.sleep(1000);

      await empty.start();
      for (let round = 0; round < 200; round++) {
        held.splice(world.random.below(held.length), 1)[0].leave();
        subscribe(world.random.below(2 * SUBSCRIPTIONS));
        await world.sleep(0.2);
      }
      await world.sleep(5000);

      const report = await world.network.fetch({ host: "empty", port: 8222 }, `/${kind}z?subs=1&accs=1`);
      const known = heard(await report.json()).filter((subject) => subject.startsWith("a."));
      assert.deepEqual(closures, []);
      assert.deepEqual(known.sort(), [...new Set(held.map(({ subject }) => subject))].sort());
    });
  });
}
