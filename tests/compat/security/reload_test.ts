import assert from "node:assert/strict";
import { test } from "node:test";
import { hashSync } from "bcryptjs";
import { connectLine, connectTo, PATIENT, pub, RawClient, startServer, until } from "../../support/mod.ts";

const REFUSAL = ["-ERR 'Authorization Violation'"];
const users = (...entries) =>
  `authorization { users: [${entries.map((entry) => `{ ${entry} }`).join(", ")}] }`;

/** The reference does not always get its error out before it closes. */
async function assertCutOff(client) {
  assert.deepEqual((await client.lastWords()).filter((frame) => frame !== REFUSAL[0]), []);
}

test("users who lost access are cut off, and the others notice nothing", async () => {
  const kept = `user: kept, password: "${hashSync("k", 4)}"`;
  await using server = await startServer({
    config: users(kept, "user: gone", "user: changed, password: old"),
  });
  using stays = await RawClient.connect(server, { user: "kept", pass: "k" });
  using gone = await RawClient.connect(server, { user: "gone" });
  using changed = await RawClient.connect(server, { user: "changed", pass: "old" });
  await stays.exchange("SUB news 1\r\n");

  assert(await server.reload(users(kept, "user: changed, password: new", "user: added")));
  await assertCutOff(gone);
  await assertCutOff(changed);
  using added = await RawClient.connect(server, { user: "added" });
  await added.exchange(pub("news"));
  assert.deepEqual(await stays.exchange(), ["MSG news 1 0\r\n"]);
});

test("authorization can be turned on and off", async () => {
  await using server = await startServer();
  using anonymous = await RawClient.connect(server);
  assert(await server.reload("authorization { token: t }"));
  await assertCutOff(anonymous);
  using holder = await RawClient.connect(server, { auth_token: "t" });
  assert(await server.reload("debug: false"));
  using _anyone = await RawClient.connect(server);
  assert.deepEqual(await holder.exchange(), []);
});

test("subscriptions that lost permission are removed, and new denials apply to the rest", async () => {
  await using server = await startServer({ config: users("user: a", "user: b") });
  using a = await RawClient.connect(server, { user: "a" });
  using b = await RawClient.connect(server, { user: "b" });
  await a.exchange("SUB x.secret 1\r\nSUB x.* 2\r\n");

  assert(
    await server.reload(
      users("user: a, permissions { subscribe { deny: x.secret }, publish: y }", "user: b"),
    ),
  );
  assert.equal(await a.next(), `-ERR 'Permissions Violation for Subscription to "x.secret" (sid "1")'`);
  await b.exchange(pub("x.secret") + pub("x.open"));
  assert.deepEqual(await a.exchange(pub("z")), [
    "MSG x.open 2 0\r\n",
    `-ERR 'Permissions Violation for Publish to "z"'`,
  ]);
});

test("a user who moves to another account, or whose account goes, is cut off", async () => {
  const config =
    "accounts { A { users: [{ user: stays }, { user: moves }] }, B { users: [{ user: goes }] } }";
  await using server = await startServer({ config });
  using stays = await RawClient.connect(server, { user: "stays" });
  using moves = await RawClient.connect(server, { user: "moves" });
  using goes = await RawClient.connect(server, { user: "goes" });
  await stays.exchange("SUB news 1\r\n");

  assert(await server.reload("accounts { A { users: [{ user: stays }] }, C { users: [{ user: moves }] } }"));
  await assertCutOff(moves);
  await assertCutOff(goes);
  using moved = await RawClient.connect(server, { user: "moves" });
  await moved.exchange(pub("news", "other"));
  assert.deepEqual(await stays.exchange(pub("news", "own")), ["MSG news 1 3\r\nown"]);
});

test("a bad file, or a setting that needs a restart, changes nothing", async () => {
  await using server = await startServer({ config: users("user: a") });
  using client = await RawClient.connect(server, { user: "a" });
  for (
    const extra of [
      "max_payload: {",
      "no_such_setting: 1",
      "server_name: other",
      "max_pending: 2MB",
      "no_auth_user: b",
    ]
  ) {
    assert.equal(await server.reload(`${users("user: b")}\n${extra}`), false, extra);
    assert.deepEqual(await client.exchange(), []);
    using stranger = await RawClient.open(server);
    assert.deepEqual(await stranger.lastWords(connectLine({ user: "b" })), REFUSAL);
  }
});

test("limits apply to the clients that are connected", async () => {
  await using server = await startServer();
  using first = await RawClient.connect(server);
  assert(await server.reload("max_payload: 4"));
  assert.deepEqual(await first.lastWords(pub("a", "12345")), ["-ERR 'Maximum Payload Violation'"]);

  using second = await RawClient.connect(server);
  using third = await RawClient.connect(server);
  assert(await server.reload("max_connections: 1"));
  await until(() => second.isClosed || third.isClosed);
  assert.equal((await server.report("/varz")).connections, 1);
});

test("tracing starts for the clients that are connected, and flags still beat the file", async () => {
  await using server = await startServer({ args: ["--auth", "t"] });
  using client = await RawClient.connect(server, { auth_token: "t" });
  assert(await server.reload("trace: true"));
  await client.exchange(pub("traced"));
  await server.waitForLog("PUB traced");
  using stranger = await RawClient.open(server);
  assert.deepEqual(await stranger.lastWords(connectLine()), REFUSAL);
});

test("JetStream can be turned on and off, and keeps its streams", async () => {
  const on = "jetstream { store_dir: store }";
  await using server = await startServer();
  await using nc = await connectTo(server);
  assert(await server.reload(on));
  await nc.request("$JS.API.STREAM.CREATE.S", JSON.stringify({ name: "S" }), PATIENT);
  assert.equal((await nc.request("S", "", PATIENT)).json().seq, 1);
  assert(await server.reload("debug: false"));
  await assert.rejects(nc.request("S", "", PATIENT), /no responders/);
  assert(await server.reload(on));
  assert.equal((await nc.request("S", "", PATIENT)).json().seq, 2);
});

test("an account's JetStream follows its limits, and the server's limits may only rise", async () => {
  const config = (account, size) =>
    `jetstream { store_dir: store, max_mem: ${size}, max_file: 1MB }\naccounts { A { users: [{ user: a }], ${account} } }`;
  await using server = await startServer({ config: config("", "1MB") });
  await using nc = await connectTo(server, { user: "a" });
  const create = async (name) =>
    (await nc.request(`$JS.API.STREAM.CREATE.${name}`, JSON.stringify({ name }), PATIENT)).json().error
      ?.err_code;
  assert.equal(await create("S"), 10039);
  assert(await server.reload(config("jetstream { max_streams: 1 }", "1MB")));
  assert.deepEqual([await create("S"), await create("T")], [undefined, 10027]);
  assert(await server.reload(config("jetstream { max_streams: 2 }", "2MB")));
  assert.equal(await create("T"), undefined);
  assert.equal((await server.report("/jsz")).config.max_memory, 2 * 1024 * 1024);
  assert.equal(await server.reload(config("jetstream { max_streams: 2 }", "1MB")), false);
});
