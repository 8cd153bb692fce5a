import assert from "node:assert/strict";
import { test } from "node:test";
import { connectLine, hpub, pub, RawClient, sharedServer, startServer, until } from "../support/mod.ts";

const server = await sharedServer({
  config: "max_payload: 100, max_control_line: 200, max_subscriptions: 3, max_sub_tokens: 4",
});

test("max_payload is announced, and a payload may reach it but not pass it", async () => {
  using client = await RawClient.connect(server);
  assert.equal(client.info.max_payload, 100);
  assert.deepEqual(await client.exchange(pub("a", "x".repeat(100))), []);
  assert.deepEqual(await client.lastWords(pub("a", "x".repeat(101))), ["-ERR 'Maximum Payload Violation'"]);
});

test("max_payload counts headers", async () => {
  using client = await RawClient.connect(server);
  const input = hpub("a", "NATS/1.0\r\n\r\n", "x".repeat(89));
  assert.deepEqual(await client.lastWords(input), ["-ERR 'Maximum Payload Violation'"]);
});

test("a line's arguments may reach max_control_line but not pass it", async () => {
  for (const line of [(name) => pub(name), (name) => `SUB ${name} 1\r\n`, (name) => `UNSUB ${name} 1\r\n`]) {
    using client = await RawClient.connect(server);
    assert.deepEqual(await client.exchange(line("a".repeat(198))), []);
    assert.deepEqual(await client.lastWords(line("a".repeat(199))), ["-ERR 'maximum control line exceeded'"]);
  }
});

test("max_subscriptions refuses one more, until one ends", async () => {
  using client = await RawClient.connect(server);
  assert.deepEqual(await client.exchange(`SUB a 1\r\nSUB b 2\r\nSUB c 3\r\nSUB d 4\r\n${pub("d")}`), [
    "-ERR 'maximum subscriptions exceeded'",
  ]);
  assert.deepEqual(await client.exchange(`UNSUB 1\r\nSUB d 4\r\n${pub("d")}`), ["MSG d 4 0\r\n"]);
});

test("max_sub_tokens limits subscriptions and not publishes", async () => {
  using client = await RawClient.connect(server);
  assert.deepEqual(await client.exchange(`SUB a.b.c.> 1\r\nSUB a.b.c.d.e 2\r\n${pub("a.b.c.d.e")}`), [
    `-ERR 'Permissions Violation for Subscription to "a.b.c.d.e", too many tokens'`,
    "MSG a.b.c.d.e 1 0\r\n",
  ]);
});

test("max_connections refuses one more, until one leaves", async () => {
  await using full = await startServer({ config: "max_connections: 1" });
  {
    using admitted = await RawClient.connect(full);
    using refused = await RawClient.open(full);
    assert.deepEqual(await refused.lastWords(), ["-ERR 'maximum connections exceeded'"]);
    assert.deepEqual(await admitted.exchange(), []);
  }
  await until(async () => (await full.report("/varz")).connections === 0);
  using _next = await RawClient.connect(full);
  assert.equal((await full.report("/varz")).total_connections, 3);
});

test("no_header_support is announced and enforced", async () => {
  await using plain = await startServer({ config: "no_header_support: true" });
  using client = await RawClient.open(plain);
  assert.equal(client.info.headers, false);
  assert.deepEqual(await client.lastWords(connectLine({ no_responders: true })), [
    "-ERR 'no responders requires headers support'",
  ]);
});
