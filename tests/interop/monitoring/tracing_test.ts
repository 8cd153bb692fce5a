import assert from "node:assert/strict";
import { test } from "node:test";
import { hopOf, stepsOf, trace } from "../../compat/system/tracing.ts";
import { PATIENT, reach } from "../../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote, startSuperCluster } from "../../support/network.ts";

const ACCOUNTS = `system_account: SYS, accounts {
  SYS {}
  A { users: [{ user: a, password: a }], imports: [{ service: { account: B, subject: help } }] }
  B { users: [{ user: b, password: b }], exports: [{ service: help, allow_trace: true }] }
}`;

for (
  const [title, odd, even] of [["natter", undefined, "reference"], ["the reference", "reference", undefined]]
) {
  test(`a trace that starts at ${title} crosses a route, a gateway and a leaf node of mixed servers`, async () => {
    await using net = new Network();
    const config = (member) => leafConfig(member) + ACCOUNTS;
    const [east, west] = await startSuperCluster(net, [
      { name: "E", size: 2, config, target: (_member, at) => at === 0 ? odd : even },
      { name: "W", size: 1, config, target: even },
    ]);
    const [[start, peer], [far]] = [east.servers, west.servers];
    const [leaf] = await net.reserve("L");
    await leaf.start({ config: leafConfig(leaf, [remote(far.leafUrl("a:a"))]), target: odd });
    await leavesFormed(far, 1);
    const [sender, near] = await net.clientsOf([start, peer], "a");
    const edge = await net.connect(leaf);
    let delivered = 0;
    for (const client of [near, edge]) {
      client.subscribe("news", { callback: () => void delivered++ });
      await reach(sender, client);
    }
    const ready = async () => void await Promise.all([near, edge].map((client) => reach(client, sender)));

    const events = await trace(sender, "news", { only: true, ready });
    const ways = Object.fromEntries(events.map((event) => [
      event.server.name,
      stepsOf(event).map(({ type, kind, name = "" }) => `${type} ${kind} ${name}`.trim()).sort(),
    ]));
    assert.deepEqual(ways, {
      E1: ["eg 1 E2", "eg 2 W1", "in 0"],
      E2: ["eg 0", "in 1 E1"],
      W1: ["eg 4 L", "in 2 E1"],
      L: ["eg 0", "in 4 W1"],
    });
    const hops = Object.fromEntries(events.map((event) => [event.server.name, hopOf(event)]));
    assert.deepEqual([[hops.E2, hops.W1].sort(), hops.L], [["1", "2"], `${hops.W1}.1`]);
    for (const client of [near, edge]) await reach(sender, client);
    assert.equal(delivered, 0);

    const [witness, responder] = await net.clientsOf([start, peer], "b");
    responder.subscribe("help", { callback: (_error, request) => void request.respond() });
    await reach(witness, responder);
    // The first request makes the subscription by which answers come back.
    await sender.request("help", "", PATIENT);
    const [, remoteEvent] = await trace(sender, "help");
    assert.deepEqual(stepsOf(remoteEvent).map(({ type, acc, sub }) => `${type} ${acc ?? sub}`), [
      "in B",
      "eg help",
    ]);
  });
}
