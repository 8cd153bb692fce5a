// The rest of what a server does, where it meets a link. Each check starts its own servers.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { fmtCreds } from "@nats-io/jwt";
import { Kvm } from "@nats-io/kv";
import { Objm } from "@nats-io/obj";
import { jetstream } from "@nats-io/jetstream";
import { headers } from "@nats-io/transport-node";
import { routesFormed } from "./cluster.ts";
import { connectAs, inSeconds, Operator, push } from "./credentials.ts";
import { reach, reachAll } from "./interest.ts";
import { answerTo, crossing, Ear, numbers, serve } from "./link_checks.ts";
import { managerOf } from "./link_jetstream_checks.ts";
import { type LinkKind, LinkPair } from "./link_pair.ts";
import { leafConfig, leavesFormed, type Network, remote, routeConfig } from "./network.ts";
import { RawClient } from "./raw_client.ts";
import type { Target } from "./target.ts";
import { PATIENCE_MILLIS, PATIENT, until } from "./until.ts";

/** The acceptor's kind of server, and the dialler's. */
type Targets = readonly [Target | undefined, Target | undefined];

const UNDER_TEST: Targets = [undefined, undefined];

function tenancy(sharing: boolean): string {
  const account = (name: string, settings = "") =>
    `${name} { users: [{ user: ${name}, password: ${name} }]\n${sharing ? settings : ""} }`;
  return `system_account: SYS, accounts { ${account("SYS")}
    ${
    account(
      "A",
      `mappings { "old.*": "new.$1" }
      exports: [{ service: many, response: stream }]`,
    )
  }
    ${account("B", `imports: [{ service: { account: A, subject: many } }]`)} }`;
}

/** Mappings, streamed responses, ends of interest, and a peer without headers. */
export async function checkDetails(net: Network, kind: LinkKind, target = UNDER_TEST): Promise<void> {
  const pair = await LinkPair.start(net, kind, { target, config: [tenancy(true), tenancy(kind !== "leaf")] });
  const [inA, inB] = [await pair.clients("A"), await pair.clients("B")];
  for (const [here, there] of [[0, 1], [1, 0]]) {
    const [from, to] = [inA[there], inA[here]];
    const mapped = [new Ear(to, "new.*"), new Ear(to, "new.*", "queue")];
    await reach(from, to);
    from.publish("old.1");
    await reach(from, to);
    assert.deepEqual(mapped.map(({ subjects }) => subjects), [["new.1"], ["new.1"]], `mapped, to ${here}`);
    for (const ear of mapped) ear.stop();

    const service = to.subscribe("many", {
      callback: (_, request) => numbers(3).forEach((n) => request.respond(n)),
    });
    await reach(from, to);
    await answerTo(inB[there], "many");
    const parts = await inB[there].requestMany("many", "", {
      strategy: "count",
      maxMessages: 3,
      maxWait: PATIENCE_MILLIS,
    });
    assert.deepEqual(await Array.fromAsync(parts, (part) => part.string()), numbers(3));
    service.unsubscribe();

    const long = "long.".repeat(780) + "end";
    assert.deepEqual(await crossing(from, to, long), [long]);

    const leaver = await net.connect(pair.ends[here], "A");
    serve(leaver, "brief.left", "");
    serve(to, "brief.once", "").unsubscribe(1);
    await reach(from, leaver);
    await reach(from, to);
    await from.request("brief.once", "", PATIENT);
    await leaver.close();
    for (const subject of ["brief.once", "brief.left"]) {
      const isGone = () =>
        from.request(subject, "", { timeout: 200 }).then(() => false, (e) => /no resp/i.test(e));
      await until(isGone, `the end of interest in ${subject}`);
    }
  }
  if (kind === "leaf") return;

  const admins = await pair.clients("SYS");
  await reachAll(...admins);
  for (const admin of admins) {
    const wishes = { strategy: "count", maxMessages: 2, maxWait: PATIENCE_MILLIS } as const;
    const reports = await Array.fromAsync(await admin.requestMany("$SYS.REQ.SERVER.PING", "", wishes));
    assert.deepEqual(reports.map((report) => report.json().server.name).sort(), ["acceptor", "dialler"]);
  }
}

export async function checkPeerWithoutHeaders(net: Network, kind: LinkKind, target = UNDER_TEST) {
  const pair = await LinkPair.start(net, kind, { target, config: ["", "no_header_support: true"] });
  const publisher = await net.connect(pair.acceptor, "A");
  using subscriber = await RawClient.connect(pair.dialler, { user: "A", pass: "A", headers: false });
  await subscriber.exchange("SUB plain 1\r\n");
  const fields = headers();
  fields.set("A", "b");
  const [frame] = await until(async () => {
    publisher.publish("plain", "body", { headers: fields });
    const frames = await subscriber.exchange();
    return frames.length > 0 && frames;
  }, "a message");
  assert.equal(frame, "MSG plain 1 4\r\nbody");
}

/** A member catches up on an account that was pushed without it, and a later revocation closes a leaf there. */
export async function checkPushedAccounts(net: Network, target = UNDER_TEST): Promise<void> {
  const operator = new Operator();
  const [system, app] = [await operator.account("system"), await operator.account("app")];
  const trust =
    await operator.config({ resolver: "{ type: full, dir: jwt, interval: '200ms' }", preload: [system] }) +
    `system_account: ${system.key}\n`;
  const [one, other, leaf] = await net.reserve("one", "other", "leaf");
  await one.start({ config: routeConfig(one) + trust, target: target[0] });
  const [adminUser, user, leafUser] = [await system.user(), await app.user(), await app.user()];
  await using admin = await connectAs(one, adminUser);
  await push(admin, app.jwt);
  await other.start({
    config: routeConfig(other, [one.routeUrl()]) + leafConfig(other) + trust,
    target: target[1],
  });
  await routesFormed([one, other]);
  await until(() => existsSync(other.folder.file(`jwt/${app.key}.jwt`)), "the account on the other member");
  await using otherAdmin = await connectAs(other, adminUser);
  await reachAll(admin, otherAdmin);

  const credentials = leaf.folder.write("leaf.creds", fmtCreds(leafUser.jwt, leafUser.pair));
  await leaf.start({
    config: leafConfig(leaf, [remote(other.leafUrl(), `creds: "${credentials}"`)]),
    target: target[0],
  });
  await using client = await connectAs(one, user);
  await reachAll(client, await net.connect(leaf));
  await push(admin, await app.issue({ revocations: { [leafUser.key]: inSeconds(3600) } }));
  await leavesFormed(other, 0);
}

/** The official client's stores, with their ordered consumers and flow control, from a leaf with few rights. */
export async function checkStoresAcrossLeaf(net: Network, target = UNDER_TEST): Promise<void> {
  const [hub, leaf] = await net.reserve("hub", "leaf");
  const rights = `publish: ["$JS.hub.>", "$JS.FC.>", "$O.>", "probe.>"], subscribe: ["_INBOX.>", "probe.>"]`;
  await hub.start({
    target: target[0],
    config: `${leafConfig(hub)} jetstream { domain: hub, store_dir: store }
      accounts { HUB { jetstream: true, users: [{ user: leaf, password: leaf, permissions { ${rights} } }] } }`,
  });
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl("leaf:leaf"))]), target: target[1] });
  const client = await net.connect(leaf);
  await managerOf(client, "hub");
  const js = jetstream(client, { domain: "hub", ...PATIENT });
  const bucket = await new Kvm(js).create("prices", { history: 3 });
  for (const text of numbers(3)) await until(() => bucket.put("tea", text).catch(() => false), "a put");
  assert.deepEqual(await Array.fromAsync(await bucket.history(), (entry) => entry.string()), numbers(3));

  const store = await new Objm(js).create("files");
  const content = new Uint8Array(3_000_000).fill(7);
  await until(() => store.putBlob({ name: "large" }, content).catch(() => false), "an object");
  assert.equal((await store.getBlob("large")).length, content.length);
}
