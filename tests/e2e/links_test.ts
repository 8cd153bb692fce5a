// Where natter's links promise more than the reference's.

import assert from "node:assert/strict";
import { test } from "node:test";
import { crossing, Ear } from "../support/link_checks.ts";
import { LINK_KINDS, LinkPair, PLAIN_ACCOUNTS } from "../support/link_pair.ts";
import { reach, reachAll, until } from "../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote } from "../support/network.ts";

const MAX_PENDING_BYTES = 2 ** 21;

for (const kind of LINK_KINDS) {
  test(`${kind}: what waits for a link that takes nothing is bounded by max_pending`, async () => {
    await using net = new Network();
    const config = `max_pending: ${MAX_PENDING_BYTES}, write_deadline: "10m", no_fast_producer_stall: true`;
    const link = kind === "leaf" ? "compression: off" : "";
    const pair = await LinkPair.start(net, kind, { isRelayed: true, link, config });
    const [subscriber, publisher] = await pair.clients();
    new Ear(subscriber, "flood");
    await reach(publisher, subscriber);
    pair.relay.freeze();
    // The rest is for the system's buffers.
    for (let sent = 0; sent < 32 * MAX_PENDING_BYTES; sent += 2 ** 19) {
      publisher.publish("flood", new Uint8Array(2 ** 19));
      await publisher.flush();
    }
    await until(async () => (await pair.dialler.report("/varz")).slow_consumers > 0);
    // Only a leaf link is one account's.
    const { account_statz } = await pair.dialler.report("/accstatz?unused=1");
    assert.equal(account_statz.some(({ slow_consumers }) => slow_consumers > 0), kind === "leaf");
    pair.relay.cut();
    await reachAll(publisher, subscriber);
  });
}

test("a reload changes a remote, applies a leaf user's new rights, and closes a leaf whose user is gone", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  const hubConfig = (user) => leafConfig(hub) + PLAIN_ACCOUNTS.replace("users: [", `users: [${user}`);
  const dialling = (settings) => leafConfig(leaf, [remote(hub.leafUrl("edge:word"), settings)]);
  await hub.start({ config: hubConfig("{ user: edge, password: word }, ") });
  await leaf.start({ config: dialling() });
  const [atHub, atLeaf] = [await net.connect(hub, "A"), await net.connect(leaf)];
  const passes = (expected) =>
    until(async () => `${await crossing(atLeaf, atHub, "a", "b", "c")}` === expected, `only ${expected}`);
  await passes("a,b,c");
  assert(await leaf.reload(dialling("deny_exports: a")));
  await passes("b,c");
  assert(
    await hub.reload(hubConfig("{ user: edge, password: word, permissions { publish { deny: b } } }, ")),
  );
  await passes("c");
  assert(await hub.reload(hubConfig("")));
  await leavesFormed(hub, 0);
});

test("interest in an account is kept for a member that learns of the account later", async () => {
  await using net = new Network();
  const config = PLAIN_ACCOUNTS.replace("{", "{ NEW { users: [{ user: NEW, password: NEW }] }\n");
  const pair = await LinkPair.start(net, "route", { config: [config, ""] });
  const ear = new Ear(await net.connect(pair.acceptor, "NEW"), "early");
  await reachAll(...await pair.clients());
  assert(await pair.dialler.reload(pair.configOf(pair.dialler, { config })));
  const publisher = await net.connect(pair.dialler, "NEW");
  await until(() => {
    publisher.publish("early");
    return ear.messages.length > 0;
  });
});
