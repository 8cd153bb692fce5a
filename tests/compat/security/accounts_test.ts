import assert from "node:assert/strict";
import { test } from "node:test";
import {
  connectLine,
  connectTo,
  PATIENT,
  pub,
  RawClient,
  sharedServer,
  startServer,
  until,
} from "../../support/mod.ts";
import { errorOf } from "../jetstream/session.ts";

const REFUSAL = ["-ERR 'Authorization Violation'"];
const server = await sharedServer({
  config: `jetstream { store_dir: store }
  accounts {
    A { users: [{ user: a }], jetstream: enabled }
    B { users: [{ user: b }], jetstream: enabled }
    PLAIN { users: [{ user: plain }], default_permissions { publish { deny: shut } } }
    SMALL { users: [{ user: small }], limits { max_connections: 2, max_subscriptions: 2, max_payload: 8 } }
    METERED {
      users: [{ user: metered }]
      jetstream { max_memory: 1KB, max_store: 1MB, max_streams: 2, max_consumers: 1, max_ack_pending: 10 }
    }
    BOUNDED {
      users: [{ user: bounded }]
      jetstream { max_store: 3KB, max_bytes_required: true, disk_max_stream_bytes: 2KB }
    }
  }`,
});

async function ask(nc, subject, body = {}) {
  return (await nc.request(subject, typeof body === "string" ? body : JSON.stringify(body), PATIENT)).json();
}

const createStream = (nc, name, config = {}) => ask(nc, `$JS.API.STREAM.CREATE.${name}`, { name, ...config });

test("a message stays in its account", async () => {
  using a = await RawClient.connect(server, { user: "a" });
  using b = await RawClient.connect(server, { user: "b" });
  await b.exchange("SUB > 1\r\n");
  assert.deepEqual(await a.exchange(`SUB news 1\r\n${pub("news")}`), ["MSG news 1 0\r\n"]);
  assert.deepEqual(await b.exchange(), []);
});

test("a client is told its account, and cannot choose another", async () => {
  await using nc = await connectTo(server, { user: "a" });
  await until(() => nc.info.remote_account === "A");
  const { connections } = await server.report("/connz?auth=1&acc=A");
  assert(connections.some(({ cid, account }) => cid === nc.info.client_id && account === "A"));
  using client = await RawClient.open(server);
  assert.deepEqual(await client.lastWords(connectLine({ user: "a", account: "B" })), REFUSAL);
});

test("an account's default permissions hold for its users", async () => {
  using client = await RawClient.connect(server, { user: "plain" });
  assert.deepEqual(await client.exchange(pub("shut")), [
    `-ERR 'Permissions Violation for Publish to "shut"'`,
  ]);
});

test("an account's limits on connections, subscriptions and payloads", async () => {
  using first = await RawClient.connect(server, { user: "small" });
  using _second = await RawClient.connect(server, { user: "small" });
  using third = await RawClient.open(server);
  const [error] = await third.lastWords(connectLine({ user: "small" }) + "PUB x 9\r\n");
  assert.equal(error, "-ERR 'maximum account active connections exceeded'");
  assert.deepEqual(await first.exchange(`SUB a 1\r\nSUB b 2\r\nSUB c 3\r\n${pub("x", "12345678")}`), [
    "-ERR 'maximum subscriptions exceeded'",
  ]);
  assert.deepEqual(await first.lastWords(pub("x", "123456789")), ["-ERR 'Maximum Payload Violation'"]);
});

test("each account has streams of its own, also after a restart", async () => {
  for (const user of ["a", "b"]) {
    await using nc = await connectTo(server, { user });
    await createStream(nc, "SAME");
    assert.equal((await ask(nc, "SAME", user)).seq, 1);
  }
  await server.restart();
  for (const user of ["a", "b"]) {
    await using nc = await connectTo(server, { user });
    assert.equal(atob((await ask(nc, "$JS.API.STREAM.MSG.GET.SAME", { seq: 1 })).message.data), user);
  }
});

test("an account without JetStream is told so", async () => {
  await using nc = await connectTo(server, { user: "plain" });
  assert.equal(await errorOf(ask(nc, "$JS.API.INFO", "")), 10039);
  assert.equal(await errorOf(createStream(nc, "S")), 10039);
});

test("an account's limits on streams, consumers and bytes", async () => {
  await using nc = await connectTo(server, { user: "metered" });
  assert.equal(await errorOf(createStream(nc, "M", { storage: "memory", max_bytes: 2048 })), 10028);
  assert.equal(await errorOf(createStream(nc, "M", { storage: "memory", max_consumers: 2 })), 10026);
  assert.equal(await errorOf(createStream(nc, "M", { storage: "memory" })), undefined);
  assert.equal(await errorOf(createStream(nc, "F")), undefined);
  assert.equal(await errorOf(createStream(nc, "G")), 10027);

  assert.equal((await ask(nc, "M", "x".repeat(900))).seq, 1);
  assert.equal(await errorOf(ask(nc, "M", "x".repeat(100))), 10002);

  const consumer = (name, config) =>
    ask(nc, `$JS.API.CONSUMER.CREATE.F.${name}`, {
      stream_name: "F",
      config: { durable_name: name, ack_policy: "explicit", ...config },
    });
  assert.equal(await errorOf(consumer("C", { max_ack_pending: 11 })), 10121);
  assert.equal((await consumer("C")).config.max_ack_pending, 10);
  assert.equal(await errorOf(consumer("D")), 10026);

  const { memory, streams, consumers, limits } = await ask(nc, "$JS.API.INFO", "");
  assert.deepEqual([memory, streams, consumers, limits.max_memory, limits.max_streams], [917, 2, 1, 1024, 2]);
});

test("an account can be made to bound each stream, within its total", async () => {
  await using nc = await connectTo(server, { user: "bounded" });
  assert.equal(await errorOf(createStream(nc, "S")), 10113);
  assert.equal(await errorOf(createStream(nc, "S", { max_bytes: 2049 })), 10122);
  assert.equal(await errorOf(createStream(nc, "S", { max_bytes: 2048 })), undefined);
  assert.equal(await errorOf(createStream(nc, "T", { max_bytes: 1025 })), 10047);
  assert.equal((await ask(nc, "$JS.API.INFO", "")).reserved_storage, 2048);
});

test("users for the system account alone leave the global account open, unless there is an authorization block", async () => {
  const system = "accounts { SYS { users: [{ user: root, password: p }] } }\nsystem_account: SYS\n";
  await using open = await startServer({ config: system });
  await using nc = await connectTo(open);
  await until(() => nc.info.remote_account === "$G");

  for (
    const block of ["authorization { timeout: 5 }", "authorization { users: [{ user: a, password: p }] }"]
  ) {
    await using shut = await startServer({ config: system + block });
    using client = await RawClient.open(shut);
    assert.deepEqual(await client.lastWords(connectLine()), REFUSAL, block);
  }
});

test("no_auth_user gives its account and permissions, but not to wrong credentials", async () => {
  await using own = await startServer({
    config: `accounts { A { users: [{ user: guest, password: p, permissions { publish: open } }] } }
      no_auth_user: guest`,
  });
  using silent = await RawClient.open(own);
  assert.deepEqual(await silent.exchange(pub("shut")), [
    `-ERR 'Permissions Violation for Publish to "shut"'`,
  ]);
  for (const credentials of [{ user: "guest", pass: "wrong" }, { auth_token: "t" }]) {
    using client = await RawClient.open(own);
    assert.deepEqual(await client.lastWords(connectLine(credentials)), REFUSAL);
  }
});
