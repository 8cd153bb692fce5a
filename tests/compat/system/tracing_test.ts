import assert from "node:assert/strict";
import { after, test } from "node:test";
import { gunzipSync } from "node:zlib";
import { headers } from "@nats-io/transport-node";
import { hpub, RawClient, sharedServer, until } from "../../support/mod.ts";
import { ask, login, watch } from "./support.ts";
import { stepsOf, trace } from "./tracing.ts";

const server = await sharedServer({
  config: `jetstream: true
    accounts {
      A {
        users: [{ user: a, password: a }, { user: limited, password: limited, permissions { publish: [t.>, ok] } }]
        jetstream: enabled
        mappings { old: new }
        msg_trace: sampled
        exports: [{ stream: open }, { stream: closed }]
        imports: [
          { service: { account: B, subject: b.open }, to: ask.open }
          { service: { account: B, subject: b.closed }, to: ask.closed }
        ]
      }
      B {
        users: [{ user: b, password: b }]
        exports: [{ service: b.open, allow_trace: true }, { service: b.closed }]
        imports: [
          { stream: { account: A, subject: open }, prefix: a, allow_trace: true }
          { stream: { account: A, subject: closed }, prefix: a }
        ]
      }
    }`,
});
const [a, peer, b] = [
  await login(server, "a", { name: "sender" }),
  await login(server, "a", { name: "peer" }),
  await login(server, "b", { name: "other" }),
];
after(() => Promise.all([a, peer, b].map((client) => client.close())));
const ingress = (subj) => ({ type: "in", kind: 0, name: "sender", acc: "A", subj });

async function inbox(client, subject, queue?) {
  const messages = [];
  client.subscribe(subject, { queue, callback: (_error, message) => void messages.push(message) });
  await client.flush();
  return () => client.flush().then(() => messages.splice(0));
}

test("a trace shows the mapping and each subscriber, and Nats-Trace-Only delivers nothing", async () => {
  const [plain, queued] = [await inbox(peer, "new"), await inbox(peer, "new", "workers")];
  const egress = { type: "eg", kind: 0, name: "peer", sub: "new" };
  for (const only of [true, false]) {
    const [event] = await trace(a, "old", { only });
    assert.deepEqual(stepsOf(event), [ingress("old"), { type: "sm", to: "new" }, egress, {
      ...egress,
      queue: "workers",
    }]);
    assert.deepEqual([event.server.id, event.events[0].cid], [a.info.server_id, a.info.client_id]);
    assert.deepEqual(event.request.header.Custom, ["1", "2"]);
    assert(event.request.msgsize > 5 && Date.parse(event.events[0].ts) > 0);
    await a.flush();
    assert.deepEqual([(await plain()).length, (await queued()).length], only ? [0, 0] : [1, 1]);
  }
});

test("it goes into another account only with allow_trace", async () => {
  const received = await inbox(b, "*.*");
  const egress = { type: "eg", kind: 0, name: "other", acc: "B" };
  // After a stream import, the servers name the subscription from different sides of it.
  const unnamed = (event) => stepsOf(event).map(({ sub: _sub, ...step }) => step);
  const expected = {
    open: [{ type: "se", acc: "B", to: "a.open" }, egress],
    closed: [{ type: "se", acc: "B", to: "a.closed" }],
    "ask.open": [{ type: "si", acc: "B", from: "ask.open", to: "b.open" }, egress],
    "ask.closed": [{ type: "si", acc: "B", from: "ask.closed", to: "b.closed" }],
  };
  for (const [subject, steps] of Object.entries(expected)) {
    for (const only of [true, false]) {
      assert.deepEqual(unnamed((await trace(a, subject, { only }))[0]), [ingress(subject), ...steps]);
      await a.flush();
      const messages = await received();
      assert.equal(messages.length, only ? 0 : 1, subject);
      // The exporter never learns where the importer listens.
      if (!only && subject.startsWith("ask.")) {
        assert.match(messages[0].headers.get("Nats-Trace-Dest"), /^(_R_\.|trace disabled$)/);
      }
    }
  }
});

test("a stream says what it does with the message, and stores it with tracing off", async () => {
  await ask(a, "$JS.API.STREAM.CREATE.S", {
    name: "S",
    subjects: ["s.*"],
    subject_transform: { src: "s.*", dest: "kept.$1" },
  });
  await ask(a, "$JS.API.STREAM.CREATE.I", { name: "I", subjects: ["i"], retention: "interest" });
  const step = async (subject, options) => stepsOf((await trace(a, subject, options))[0])[1];
  assert.deepEqual(await step("s.x", { only: true }), { type: "js", stream: "S", subject: "kept.x" });
  assert.deepEqual(await step("i", { only: true }), {
    type: "js",
    stream: "I",
    subject: "i",
    nointerest: true,
  });
  const fields = { "Nats-Msg-Id": "one" };
  assert.deepEqual(await step("s.y", { fields }), { type: "js", stream: "S", subject: "kept.y" });
  const { message } = await until(async () => {
    const reply = await ask(a, "$JS.API.STREAM.MSG.GET.S", { seq: 1 });
    return reply.message && reply;
  });
  assert.equal(message.subject, "kept.y");
  assert.match(atob(message.hdrs), /Nats-Trace-Dest: trace disabled/);
  assert.match((await step("s.y", { only: true, fields })).error, /duplicate/);
  assert.match(
    (await step("s.y", { only: true, fields: { "Nats-Expected-Last-Sequence": "7" } })).error,
    /sequence/,
  );
});

test("permissions hold for the message and for the destination", async () => {
  const events = await watch(a, "t.>");
  const received = await inbox(a, "ok");
  using limited = await RawClient.connect(server, { user: "limited", pass: "limited" });
  const traced = (subject, destination) =>
    hpub(subject, `NATS/1.0\r\nNats-Trace-Dest: ${destination}\r\n\r\n`);
  assert.deepEqual(await limited.exchange(traced("ok", "elsewhere") + traced("no", "t.limited")), [
    `-ERR 'Permissions Violation for Publish to "elsewhere"'`,
    `-ERR 'Permissions Violation for Publish to "no"'`,
  ]);
  assert.equal((await events.next()).events[0].error, 'Permissions Violation for Publish to "no"');
  assert.deepEqual(await received(), []);
});

test("a client without echo is told why it gets nothing", async () => {
  await using quiet = await login(server, "a", { noEcho: true });
  await inbox(quiet, "own");
  assert.equal((await trace(quiet, "own"))[0].events[1].error, "Not delivered because of no echo");
});

test("a sampled traceparent is reported to the account's destination", async () => {
  const events = await watch(a, "sampled");
  for (const [subject, flags] of [["unsampled", "00"], ["wanted", "01"]]) {
    const fields = headers();
    fields.set("TraceParent", `00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-${flags}`);
    a.publish(subject, "", { headers: fields });
  }
  assert.deepEqual(stepsOf(await events.next()), [ingress("wanted")]);
});

test("the event is compressed on request", async () => {
  const received = await inbox(a, "zipped");
  const fields = headers();
  fields.set("Nats-Trace-Dest", "zipped");
  fields.set("Accept-Encoding", "gzip");
  a.publish("nowhere", "", { headers: fields });
  const message = await until(async () => (await received())[0]);
  assert.deepEqual(stepsOf(JSON.parse(String(gunzipSync(message.data)))), [ingress("nowhere")]);
});
