import assert from "node:assert/strict";
import { test } from "node:test";
import { connectLine, pub, RawClient, sharedServer, until } from "../../support/mod.ts";

const server = await sharedServer({
  config: `authorization {
    default_permissions { publish: "sandbox.>", subscribe: "sandbox.>" }
    users: [
      { user: admin, permissions {} }
      { user: newcomer }
      { user: writer, permissions { publish { allow: ["a.*", "b.>", c, d, e, "f.*.g"], deny: "b.secret.>" } } }
      { user: reader, permissions { subscribe { allow: ["a.*", "b.>"], deny: ["b.secret", "b.*.private"] } } }
      { user: worker, permissions { subscribe { allow: ["jobs v1", "jobs *.dev", "news", "all.>"], deny: ["news prod", "all.hr crew"] } } }
      { user: service, permissions { subscribe: "ask", allow_responses: true } }
      { user: streamer, permissions { subscribe: "stream", publish: "log", allow_responses: { max: 3, expires: "1m" } } }
      { user: hasty, permissions { subscribe: "hurry", allow_responses: { max: -1, expires: "50ms" } } }
      { user: device, allowed_connection_types: [mqtt, WEBSOCKET] }
      { user: desk, allowed_connection_types: [STANDARD] }
    ]
  }`,
});

const as = (user) => RawClient.connect(server, { user });
const violation = (action) => `-ERR 'Permissions Violation for ${action}'`;

test("a publish must be allowed and not denied, and a refusal leaves the connection open", async () => {
  using admin = await as("admin");
  using writer = await as("writer");
  await admin.exchange("SUB > 1\r\n");
  for (const subject of ["a.b.c", "a", "b", "b.secret.x", "z", "f.x.h"]) {
    assert.deepEqual(await writer.exchange(pub(subject)), [violation(`Publish to "${subject}"`)]);
  }
  const allowed = ["a.b", "b.secret", "e", "f.x.g"];
  assert.deepEqual(await writer.exchange(allowed.map((subject) => pub(subject)).join("")), []);
  assert.deepEqual(await admin.exchange(), allowed.map((subject) => `MSG ${subject} 1 0\r\n`));
});

test("a subscription must be allowed and not denied", async () => {
  using reader = await as("reader");
  for (const pattern of [">", "*.x", "a.b.c", "b.secret", "b.x.private"]) {
    assert.deepEqual(await reader.exchange(`SUB ${pattern} 1\r\n`), [
      violation(`Subscription to "${pattern}"`),
    ]);
  }
  assert.deepEqual(await reader.exchange("SUB z q 1\r\n"), [
    violation('Subscription to "z" using queue "q"'),
  ]);
  assert.deepEqual(await reader.exchange("SUB a.* 1\r\nSUB b.x.> 2\r\nSUB a.b q 3\r\n"), []);
});

test("what is denied does not arrive under a wider wildcard", async () => {
  using reader = await as("reader");
  using admin = await as("admin");
  await reader.exchange("SUB b.> 1\r\n");
  await admin.exchange(pub("b.secret") + pub("b.x.private") + pub("b.open"));
  assert.deepEqual(await reader.exchange(), ["MSG b.open 1 0\r\n"]);
});

test("a queue member that may not have a message is passed over for one that may", async () => {
  using reader = await as("reader");
  using admin = await as("admin");
  await reader.exchange("SUB b.* crew 1\r\n");
  const frames = await admin.exchange(`SUB b.* crew 1\r\n${pub("b.secret").repeat(40)}`);
  assert.equal(frames.length, 40);
  assert.deepEqual(await reader.exchange(), []);
});

test("rules can name queues", async () => {
  using worker = await as("worker");
  const isAllowed = async (target) => (await worker.exchange(`SUB ${target} 1\r\nUNSUB 1\r\n`)).length === 0;
  for (const target of ["jobs v1", "jobs x.dev", "news", "news test"]) {
    assert(await isAllowed(target), target);
  }
  for (const target of ["jobs", "jobs v2", "news prod", "all.hr crew"]) {
    assert(!await isAllowed(target), target);
  }

  using admin = await as("admin");
  await worker.exchange("SUB all.* crew 1\r\nSUB all.* 2\r\n");
  await admin.exchange(pub("all.hr"));
  assert.deepEqual(await worker.exchange(), ["MSG all.hr 2 0\r\n"]);
});

test("default permissions hold for a user who has none of their own", async () => {
  using newcomer = await as("newcomer");
  assert.deepEqual(await newcomer.exchange(`SUB sandbox.x 1\r\n${pub("sandbox.x")}${pub("a.b")}`), [
    "MSG sandbox.x 1 0\r\n",
    violation('Publish to "a.b"'),
  ]);
});

test("a responder may answer each request once, and publish nothing else", async () => {
  using service = await as("service");
  using twin = await as("service");
  using admin = await as("admin");
  await service.exchange("SUB ask 1\r\n");
  assert.deepEqual(await service.exchange(pub("answer")), [violation('Publish to "answer"')]);
  await admin.exchange(`SUB answer 1\r\n${pub("ask answer")}`);
  assert.deepEqual(await service.exchange(), ["MSG ask 1 answer 0\r\n"]);
  assert.deepEqual(await twin.exchange(pub("answer")), [violation('Publish to "answer"')]);
  assert.deepEqual(await service.exchange(pub("answer", "1") + pub("answer", "2")), [
    violation('Publish to "answer"'),
  ]);
  assert.deepEqual(await admin.exchange(), ["MSG answer 1 1\r\n1"]);
});

test("responses can be several, beside what is allowed by name", async () => {
  using streamer = await as("streamer");
  using admin = await as("admin");
  await streamer.exchange("SUB stream 1\r\n");
  await admin.exchange(pub("stream parts"));
  await streamer.exchange();
  assert.deepEqual(await streamer.exchange(pub("log") + pub("parts").repeat(4)), [
    violation('Publish to "parts"'),
  ]);
});

test("the right to respond expires", async () => {
  using hasty = await as("hasty");
  using admin = await as("admin");
  await hasty.exchange("SUB hurry 1\r\n");
  await admin.exchange(pub("hurry late"));
  await hasty.exchange();
  await until(async () => (await hasty.exchange(pub("late"))).includes(violation('Publish to "late"')));
});

test("a user connects only in the ways that are allowed", async () => {
  using _desk = await as("desk");
  using device = await RawClient.open(server);
  assert.deepEqual(await device.lastWords(connectLine({ user: "device" })), [
    "-ERR 'Authorization Violation'",
  ]);
});

test("a second CONNECT does not bring the first user's subscriptions along", async () => {
  using client = await as("admin");
  using admin = await as("admin");
  await client.exchange(`SUB b.secret 1\r\n${connectLine({ user: "reader" })}`);
  await admin.exchange(pub("b.secret"));
  assert.deepEqual(await client.exchange(), []);
});
