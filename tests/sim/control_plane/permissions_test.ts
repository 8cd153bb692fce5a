import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { eventually, Rig, routed } from "./rig.ts";

const denied = (...subjects) => ({ publish: { deny: subjects }, subscribe: { deny: subjects } });
const user = (name, permissions) => ({ user: name, password: name, permissions });
const accounts = (jetstream, ...users) => ({
  accounts: {
    SYS: { users: [user("sys")] },
    APP: { jetstream, users: [user("app"), user("bound", denied("secret.>")), ...users] },
  },
  no_auth_user: "app",
});
const gateway = (self, name) => ({
  name,
  host: self,
  port: 7222,
  gateways: [{ name: "hub", url: "nats://A:7222" }, { name: "far", url: "nats://G:7222" }],
});

/** A and B run JetStream. N is in their cluster, G behind a gateway, and L and K are leaf nodes of N. */
function settingsOf(name) {
  const common = accounts(
    name !== "L" && name !== "K",
    user("link", denied("private.>")),
    user("responder", { allow_responses: true }),
  );
  const leaf = (login) => ({ remotes: [{ url: `nats://${login}:${login}@N:7422`, account: "APP" }] });
  if (name === "L" || name === "K") {
    const leafnodes = leaf(name === "L" ? "app" : "link");
    return { ...common, cluster: {}, jetstream: false, leafnodes, default_js_domain: { APP: "hub" } };
  }
  const place = name === "G" ? "far" : "hub";
  return {
    ...common,
    cluster: routed(name, place, name === "G" ? "G" : "ABN"),
    gateway: gateway(name, place),
    jetstream: { enabled: name <= "B", domain: "hub" },
    server_tags: [name],
    ...name === "N" && { leafnodes: { host: name, port: 7422 } },
  };
}

async function start(world) {
  const rig = await Rig.start(world, "ABNGLK", settingsOf);
  await rig.create("A", "S", { placement: { tags: ["A"] } });
  for (const at of rig.names) await eventually(world, () => rig.publish(at, "S"));
  for (const at of rig.names) (await rig.client(at, "bound")).errors = [];
  const leaks = [];
  const watcher = await rig.client("A");
  for (const pattern of ["secret.>", "private.>"]) {
    watcher.subscribe(pattern, ({ subject }) => leaks.push(subject));
  }
  await world.sleep(100);
  return { rig, leaks };
}

const CASES = [
  ...[..."ABNGLK"].map((at) => [at, "bound", "secret.x"]),
  ["K", "bound", "private.x"],
  ["K", "app", "private.x"],
];

test("no stream answers to a subject that its publisher may not use, wherever the publisher is", () =>
  simulate(1, async (world) => {
    const { rig, leaks } = await start(world);
    const count = async () => (await rig.api("A", "STREAM.INFO.S")).state.messages;
    for (const [at, login, forbidden] of CASES) {
      const client = await rig.client(at, login);
      const before = await count();
      client.publish("S", "", {}, forbidden);
      assert.equal(JSON.parse((await client.request("S", "")).body).seq, before + 1, `${login} at ${at}`);
    }
    assert.deepEqual(leaks, []);
  }));

test("no consumer or backup delivers to a subject that its maker may not use, wherever the maker is", () =>
  simulate(2, async (world) => {
    const { rig, leaks } = await start(world);
    for (const [at, login, forbidden] of CASES) {
      const create = (deliver_subject) =>
        rig.ask(at, "CONSUMER.CREATE.S", { stream_name: "S", config: { deliver_subject } }, login);
      const where = `${login} at ${at}`;
      assert.match(
        (await create(forbidden)).error?.description ?? "",
        /neither publish nor subscribe/,
        where,
      );
      assert.equal((await create("open")).error, undefined, where);
      const backup = await rig.ask(at, "STREAM.SNAPSHOT.S", { deliver_subject: forbidden }, login);
      assert.equal(backup.error?.err_code, 10015, where);
    }
    await world.sleep(500);
    assert.deepEqual(leaks, []);
  }));

test("a subscriber on another server still gets such a message, but no right to answer it", () =>
  simulate(3, async (world) => {
    const { rig, leaks } = await start(world);
    const responder = await rig.client("B", "responder");
    responder.errors = [];
    const replies = [];
    responder.subscribe("ask", ({ reply }) => replies.push(reply) && responder.publish(reply, "answer"));
    await world.sleep(100);
    const client = await rig.client("L", "bound");
    client.publish("ask", "", {}, "secret.x");
    assert.equal((await client.request("ask", "")).body, "answer");
    assert.equal(replies[0], "secret.x");
    await world.sleep(100);
    assert.deepEqual(responder.errors, [`-ERR 'Permissions Violation for Publish to "secret.x"'`]);
    assert.deepEqual(leaks, []);
  }));
