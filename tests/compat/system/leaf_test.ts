import assert from "node:assert/strict";
import { test } from "node:test";
import { until } from "../../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote } from "../../support/network.ts";
import { accounts, ask, assertHas, watch } from "./support.ts";

test("a leaf node can be kicked, which is told and listed, and it comes back", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  await hub.start({ config: leafConfig(hub) + accounts() });
  const sys = await net.connect(hub, "sys");
  const departures = await watch(sys, "$SYS.ACCOUNT.A.DISCONNECT");
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl("a:a"))]) });
  await leavesFormed(hub, 1);
  const linkId = async () => (await hub.report("/leafz")).leafs[0]?.id;
  const cid = await linkId();

  assert.equal((await ask(sys, `$SYS.REQ.SERVER.${sys.info.server_id}.KICK`, { cid })).error, undefined);
  assert.equal((await departures.next(({ client }) => client.id === cid)).reason, "Kicked");
  const closed = await until(async () => (await hub.report(`/connz?state=closed&cid=${cid}`)).connections[0]);
  assertHas(closed, { kind: "Leafnode", reason: "Kicked" });
  await until(async () => await linkId() > cid);
});

test("a server that enters lame duck mode tells the system account", async () => {
  await using net = new Network();
  const [server] = await net.reserve("a");
  await server.start({ config: accounts() });
  const sys = await net.connect(server, "sys");
  const notices = await watch(sys, "$SYS.SERVER.*.LAMEDUCK");
  server.signal("SIGUSR2");
  assertHas(await notices.next(), { subject: `$SYS.SERVER.${sys.info.server_id}.LAMEDUCK`, name: "a" });
});
