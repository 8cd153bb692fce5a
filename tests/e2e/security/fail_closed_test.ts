// Where natter is stricter than the reference.

import assert from "node:assert/strict";
import { test } from "node:test";
import { nkeys } from "@nats-io/transport-node";
import { hashSync } from "bcryptjs";
import {
  connectLine,
  connectTo,
  PATIENT,
  pub,
  RawClient,
  sharedServer,
  startServer,
} from "../../support/mod.ts";

const server = await sharedServer({
  config: `jetstream { store_dir: store }
  authorization { users: [
    { user: admin }
    { user: app, permissions {
      publish: ["data", "$JS.API.DIRECT.GET.DATA.>", "$JS.API.CONSUMER.CREATE.DATA.*", "$JS.API.CONSUMER.MSG.NEXT.>"]
      subscribe: ["inbox.>", "level.*"]
    } }
    { user: wide, permissions { subscribe { deny: "orders" } } }
  ] }`,
});
const api = (subject, reply, body) => pub(`$JS.API.${subject} ${reply}`, JSON.stringify(body));
const consumer = (name, config) => ({ stream_name: "DATA", config: { name, ...config } });

async function prepared() {
  const nc = await connectTo(server, { user: "admin" });
  await nc.request(
    "$JS.API.STREAM.CREATE.DATA",
    JSON.stringify({ name: "DATA", subjects: ["data"], allow_direct: true }),
    PATIENT,
  );
  await nc.request("data", "", PATIENT);
  return nc;
}

test("a wildcard that is wider than the allowed one is refused", async () => {
  using app = await RawClient.connect(server, { user: "app" });
  assert.deepEqual(await app.exchange("SUB level.> 1\r\n"), [
    `-ERR 'Permissions Violation for Subscription to "level.>"'`,
  ]);
});

test("JetStream does not answer to a subject that the user may neither publish nor subscribe to", async () => {
  await using admin = await prepared();
  const orders = admin.subscribe("orders");
  await admin.request("$JS.API.CONSUMER.CREATE.DATA.pull", JSON.stringify(consumer("pull")), PATIENT);
  using app = await RawClient.connect(server, { user: "app" });
  for (const subject of ["data", "$JS.API.DIRECT.GET.DATA.data", "$JS.API.CONSUMER.MSG.NEXT.DATA.pull"]) {
    assert.deepEqual(await app.exchange(pub(`${subject} orders`)), [
      `-ERR 'Permissions Violation for Publish with Reply of "orders"'`,
    ]);
  }
  await app.send(
    `SUB inbox.1 1\r\n${
      api("CONSUMER.CREATE.DATA.push", "inbox.1", consumer("push", { deliver_subject: "orders" }))
    }`,
  );
  assert.match(await app.next(), /Permissions Violation/);
  assert.match(await app.next(), /"err_code":10012/);
  await admin.flush();
  assert.equal(orders.getReceived(), 0);
});

test("what JetStream sends never calls its API, whoever chose the subject", async () => {
  await using admin = await prepared();
  using client = await RawClient.connect(server, { user: "admin" });
  await client.exchange(pub("$JS.API.DIRECT.GET.DATA.data $JS.API.STREAM.DELETE.DATA"));
  assert.equal((await admin.request("$JS.API.STREAM.INFO.DATA", "", PATIENT)).json().error, undefined);
});

test("a delivery to a denied subject does not reach a wider wildcard", async () => {
  await using admin = await prepared();
  using wide = await RawClient.connect(server, { user: "wide" });
  await wide.exchange("SUB * 1\r\n");
  const orders = admin.subscribe("orders", { max: 1 });
  await admin.request(
    "$JS.API.CONSUMER.CREATE.DATA.feed",
    JSON.stringify(consumer("feed", { deliver_subject: "orders" })),
    PATIENT,
  );
  await orders[Symbol.asyncIterator]().next();
  assert.deepEqual(await wide.exchange(), []);
});

test("other clients are served while a hash is checked", async () => {
  // At this cost the check outlasts the test, so a ping that waited for it would never be answered.
  const hash = "$2b$24$" + hashSync("p", 4).slice(7);
  await using own = await startServer({
    config: `authorization { timeout: 600, users: [{ user: a }, { user: slow, password: "${hash}" }] }`,
  });
  using other = await RawClient.connect(own, { user: "a" });
  using slow = await RawClient.open(own);
  await slow.send(connectLine({ user: "slow", pass: "p" }));
  for (let pings = 0; pings < 50; pings++) await other.exchange();
  assert.equal(slow.isClosed, false);
});

test("no secret reaches the log through a reload, or when a seed is sent as a key", async () => {
  const key = nkeys.createUser();
  const seed = new TextDecoder().decode(key.getSeed());
  const config = (password) =>
    `trace: true\nauthorization { users: [{ nkey: ${key.getPublicKey()} }, { user: a, password: ${password} }] }`;
  await using own = await startServer({ config: config("firstsecret") });
  using client = await RawClient.open(own);
  await client.lastWords(connectLine({ nkey: seed, jwt: "bearersecret", sig: "x" }));
  assert(await own.reload(config("secondsecret")));
  await own.waitForLog("Reloaded: authorization");
  for (const secret of [seed, "bearersecret", "firstsecret", "secondsecret"]) {
    assert(!own.log.includes(secret), secret);
  }
});

test("a reload whose log file cannot be opened changes nothing", async () => {
  await using own = await startServer();
  assert.equal(
    await own.reload('log_file: "no/such/folder/log"\nauthorization { token: t }\njetstream: true'),
    false,
  );
  using client = await RawClient.connect(own);
  assert.equal(client.info.jetstream, undefined);
  assert(await own.reload("jetstream: true"));
});

test("the right to respond comes only from a request whose sender may use its reply subject", async () => {
  await using own = await startServer({
    config: `authorization { users: [
      { user: service, permissions { publish: ask, subscribe: [ask, "inbox.>"], allow_responses: true } }
    ] }`,
  });
  using service = await RawClient.connect(own, { user: "service" });
  await service.exchange(`SUB ask 1\r\n${pub("ask orders")}${pub("ask inbox.1")}`);
  assert.deepEqual(await service.exchange(pub("orders") + pub("inbox.1")), [
    `-ERR 'Permissions Violation for Publish to "orders"'`,
  ]);
});

test("the right to respond does not outlast another CONNECT", async () => {
  await using own = await startServer({
    config: `accounts {
      A { users: [{ user: a, permissions { publish: ask, allow_responses: true } }] }
      B { users: [{ user: b, permissions { allow_responses: true } }] }
    }`,
  });
  using client = await RawClient.connect(own, { user: "a" });
  await client.exchange(`SUB ask 1\r\n${pub("ask orders")}`);
  assert.deepEqual(await client.exchange(connectLine({ user: "b" }) + pub("orders")), [
    `-ERR 'Permissions Violation for Publish to "orders"'`,
  ]);
});

test("no_auth_user holds beside a token", async () => {
  await using own = await startServer({
    config: "authorization { token: t }\naccounts { A { users: [{ user: a }] } }\nno_auth_user: a",
  });
  using _anonymous = await RawClient.connect(own);
  using _holder = await RawClient.connect(own, { auth_token: "t" });
  using stranger = await RawClient.open(own);
  assert.deepEqual(await stranger.lastWords(connectLine({ auth_token: "wrong" })), [
    "-ERR 'Authorization Violation'",
  ]);
});
