// What servers tell each other, their logs and their reports about a link.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { createAccount } from "@nats-io/jwt";
import { Operator } from "../support/credentials.ts";
import { LinkPair } from "../support/link_pair.ts";
import { connectLine, RawClient, reach, until } from "../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote } from "../support/network.ts";

test("a reload tells the other members of new permissions and addresses", async () => {
  await using net = new Network();
  const pair = await LinkPair.start(net, "route", { link: "no_advertise: true" });
  const link = 'permissions { import { deny: "in.no" } }';
  for (const end of pair.ends) assert(await end.reload(pair.configOf(end, { link })));
  for (const end of pair.ends) {
    await until(async () => (await end.report("/varz")).connect_urls?.length === 2, "both addresses");
    await until(async () => (await pair.links(end)).every((route) => route.import?.deny[0] === "in.no"));
  }
});

test("a leaf's subscriptions are counted when it closes, and its surplus is logged once", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl())]) });
  const client = await net.connect(leaf);
  for (let index = 0; index < 500; index++) client.subscribe(`many.${index}`);
  await client.flush();
  await hub.start({ config: `${leafConfig(hub)}max_subscriptions: 20` });
  await leavesFormed(hub, 1);
  await reach(client, await net.connect(hub));
  for (const { log } of [hub, leaf]) assert(log.split("maximum subscriptions exceeded").length < 100);
  await hub.waitForLog("maximum subscriptions exceeded");
  const report = await hub.report("/connz?subs=detail&sort=subs");
  assert.deepEqual(Object.keys(report.connections[0].subscriptions_list_detail[0]), [
    "subject",
    "sid",
    "cid",
  ]);
  await leaf.kill();
  const closed = await until(async () => (await hub.report("/connz?state=closed")).connections[0]);
  assert.equal(closed.subscriptions, 20);
});

test("a leaf's token reaches neither the hub's log nor its reports, whether it is right or wrong", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  await hub.start({ config: `${leafConfig(hub)}authorization { token: s3cret }, debug: true, trace: true` });
  await leaf.start({
    config: leafConfig(leaf, ["s3cret", "s3cret2"].map((token) => remote(hub.leafUrl(token)))),
  });
  await leavesFormed(hub, 1);
  await hub.waitForLog("<<- [LS+ ");
  await until(async () => (await hub.report("/connz?state=closed")).total > 0);
  assert.doesNotMatch(hub.log + JSON.stringify(await hub.report("/connz?state=all&auth=1")), /s3cret/);
});

test("a leaf is held to the new limits of its user's scope", async () => {
  const [operator, signer] = [new Operator(), createAccount()];
  const app = await operator.account("app");
  await using net = new Network();
  const [hub] = await net.reserve("hub");
  const configWith = async (payload) => {
    const template = { subs: -1, data: -1, payload };
    await app.issue({ signing_keys: [{ kind: "user_scope", key: signer.getPublicKey(), template }] });
    return leafConfig(hub) + await operator.config();
  };
  await hub.start({ config: await configWith(100) });
  const user = await app.user({}, { signer, scopedUser: true });
  using leaf = await RawClient.open({ host: hub.host, port: hub.leafPort });
  const sig = Buffer.from(user.pair.sign(Buffer.from(leaf.info.nonce))).toString("base64url");
  const message = `LMSG x 20\r\n${"x".repeat(20)}\r\n`;
  await leaf.exchange(connectLine({ jwt: user.jwt, sig }) + message);
  assert(await hub.reload(await configWith(10)));
  assert.equal((await leaf.lastWords(message)).at(-1), "-ERR 'Maximum Payload Violation'");
});
