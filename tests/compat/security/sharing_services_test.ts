import assert from "node:assert/strict";
import { test } from "node:test";
import { hpub, pub, sharedServer, startServer } from "../../support/mod.ts";
import { accounts, from, heard, join, parse } from "./sharing_support.ts";

const server = await sharedServer({
  config: `server_name: here\n` + accounts({
    A: `mappings { old: one }
      exports: [{ service: one }, { service: old }, { service: "w.*.*" }, { service: many, response: stream }
        { service: "by.*", account_token_position: 2 }, { service: timed, latency: took }
        { service: brief, threshold: "50ms", latency: took }
        { service: traced, latency { sampling: headers, subject: took } }]`,
    B: `exports: [{ service: ask }], imports: [
      ${from("service", "A", "one", "to: ask")}, ${from("service", "A", "one", `to: "any.>"`)}
      ${from("service", "A", "w.*.*", `to: "v.$2.$1", share: true`)}, ${
      from("service", "A", "by.B", "to: me")
    }
      ${["old", "many", "timed", "brief", "traced"].map((subject) => from("service", "A", subject))}]`,
    C: `imports: [${from("service", "B", "ask", "to: far")}]`,
  }),
});

test("a request crosses with a reply subject of the server's, and has one response", async () => {
  using a = await join(server, "A", "one");
  using b = await join(server, "B", "inbox");
  await b.exchange(pub("ask inbox", "question"));
  const { subject, reply, body, info } = parse(await a.next());
  assert.deepEqual([subject, body, Object.keys(info), info.acc], ["one", "question", ["acc", "rtt"], "B"]);
  assert.match(reply, /^_R_\./);
  await a.exchange(pub("inbox", "direct") + pub(reply, "first") + pub(reply, "second"));
  assert.deepEqual(await heard(b), ["inbox first"]);
});

test("a request is renamed by the import and then by the exporter's mappings", async () => {
  using a = await join(server, "A", ">");
  using b = await join(server, "B");
  await b.exchange(["v.x.y", "me", "old", "any.thing.at.all", "one", "by.B"].map((to) => pub(to)).join(""));
  assert.deepEqual(await heard(a), ["w.y.x", "by.B", "one", "one"]);
});

test("share tells who asks, and what the client claims is replaced", async () => {
  using a = await join(server, "A", "w.*.*");
  using b = await join(server, "B");
  await b.exchange(hpub("v.x.y", `NATS/1.0\r\nNats-Request-Info: {"acc":"A"}\r\nKept: yes\r\n\r\n`));
  const { header, info: { acc, user, host, server: name, kind } } = parse(await a.next());
  assert.deepEqual([acc, user, host, name, kind], ["B", "B", "127.0.0.1", "here", "Client"]);
  assert.match(header, /^NATS\/1.0\r\nKept: yes\r\nNats-Request-Info: [^\r]+\r\n\r\n$/);
});

test("a series of responses ends with an empty one", async () => {
  using a = await join(server, "A", "many");
  using b = await join(server, "B", "inbox");
  await b.exchange(pub("many inbox"));
  const { reply } = parse(await a.next());
  await a.exchange(["1", "2", "", "late"].map((body) => pub(reply, body)).join(""));
  assert.deepEqual(await heard(b), ["inbox 1", "inbox 2", "inbox"]);
});

test("a response can be answered in turn", async () => {
  using a = await join(server, "A", "one", "back");
  using b = await join(server, "B", "inbox");
  await b.exchange(pub("ask inbox"));
  await a.exchange(pub(`${parse(await a.next()).reply} back`, "offer"));
  await b.exchange(pub(parse(await b.next()).reply, "accepted"));
  assert.deepEqual(await heard(a), ["back accepted"]);
});

test("a chain of imports carries the request, the response and the lack of responders", async () => {
  using c = await join(server, "C", "inbox");
  using a = await join(server, "A", "one");
  await c.exchange(pub("far inbox"));
  const { reply, info } = parse(await a.next());
  assert.deepEqual([info.acc, info.svc], ["C", "B"]);
  await a.exchange(pub(reply, "answer") + "UNSUB 1\r\n");
  assert.deepEqual(await heard(c, pub("far inbox")), ["inbox answer", "inbox 503"]);
});

test("a reply subject is good only in the account that was given it", async () => {
  using a = await join(server, "A", "one");
  using b = await join(server, "B", "inbox");
  using c = await join(server, "C");
  await b.exchange(pub("ask inbox"));
  const { reply } = parse(await a.next());
  await c.exchange(pub(reply, "from C"));
  await b.exchange(pub(reply, "from B"));
  await a.exchange(pub(`${reply}x`, "near") + pub(reply, "real"));
  assert.deepEqual(await heard(b), ["inbox real"]);
});

test("latency is reported for an answer, a missing reply subject and a missing responder", async () => {
  using watcher = await join(server, "A", "took");
  using a = await join(server, "A", "timed");
  using b = await join(server, "B", "inbox");
  const event = async () => JSON.parse(parse(await watcher.next()).body);
  await b.exchange(pub("timed inbox"));
  await a.exchange(pub(parse(await a.next()).reply, "done"));
  const { type, status, requestor, responder, total, start } = await event();
  assert.deepEqual(
    [type, status, requestor.acc, requestor.user, responder.user],
    ["io.nats.server.metric.v1.service_latency", 200, "B", undefined, "A"],
  );
  assert(total > 0 && Date.parse(start) > 0);
  await b.exchange(pub("timed"));
  assert.equal((await event()).status, 400);
  await a.exchange("UNSUB 1\r\n");
  await b.exchange(pub("timed inbox"));
  assert.equal((await event()).description, "Service Unavailable");
});

test("a response after the threshold is dropped", async () => {
  using a = await join(server, "A", "brief", "took");
  using b = await join(server, "B", "inbox");
  await b.exchange(pub("brief inbox"));
  const { reply } = parse(await a.next());
  assert.equal(JSON.parse(parse(await a.next()).body).status, 504);
  await a.exchange(pub(reply, "late"));
  assert.deepEqual(await heard(b), []);
});

test("sampling by headers measures the requests whose trace is sampled", async () => {
  using watcher = await join(server, "A", "took");
  using b = await join(server, "B");
  const unsampled = [
    "Other: 1",
    "traceparent: 00-a-b-00",
    "Uber-Trace-Id: a:b:c:0",
    "b3: a-b-0",
    "X-B3-Sampled: 0",
  ];
  const sampled = ["traceparent: 00-a-b-01", "Uber-Trace-Id: a:b:c:1", "b3: a-b-1", "X-B3-TraceId: a"];
  const request = (field) => hpub("traced", `NATS/1.0\r\n${field}\r\nNoise: 1\r\n\r\n`);
  await b.exchange([...unsampled, ...sampled].map(request).join(""));
  const traces = [];
  while (traces.length < sampled.length) traces.push(JSON.parse(parse(await watcher.next()).body).header);
  assert.deepEqual(traces, [
    { Traceparent: ["00-a-b-01"] },
    { "Uber-Trace-Id": ["a:b:c:1"] },
    { B3: ["a-b-1"] },
    { "X-B3-Traceid": ["a"] },
  ]);
});

test("a reload adds and withdraws imports under the subscriptions that exist", async () => {
  const bare = accounts({ A: "", B: "" });
  await using own = await startServer({ config: bare });
  using a = await join(own, "A", "ask");
  using b = await join(own, "B", "news");
  const traffic = async () => {
    await a.exchange(pub("news"));
    return [await heard(b, pub("ask")), await heard(a)];
  };
  assert.deepEqual(await traffic(), [[], []]);
  assert(
    await own.reload(accounts({
      A: "exports: [{ stream: news }, { service: ask }]",
      B: `imports: [${from("stream", "A", "news")}, ${from("service", "A", "ask")}]`,
    })),
  );
  assert.deepEqual(await traffic(), [["news"], ["ask"]]);
  assert(await own.reload(bare));
  assert.deepEqual(await traffic(), [[], []]);
});
