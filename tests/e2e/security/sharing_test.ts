// Where natter keeps accounts further apart than nats-server does.

import assert from "node:assert/strict";
import { test } from "node:test";
import { accounts, from, heard, join, parse } from "../../compat/security/sharing_support.ts";
import { hpub, pub, sharedServer } from "../../support/mod.ts";

const config = (threshold) =>
  "jetstream: true\n" + accounts({
    A: `jetstream: true, exports: [{ service: ask, threshold: "${threshold}" }, { service: danger }
      { stream: ">" }]`,
    B: `jetstream: true, imports: [${from("service", "A", "ask")}, ${from("service", "A", "danger")}
      ${from("stream", "A", "news")}, ${from("stream", "A", "api.>", `to: "$JS.API.>"`)}]`,
    C: `default_permissions { publish: ask, subscribe: inbox }, imports: [${from("service", "A", "ask")}]`,
  });
const server = await sharedServer({ config: config("1m") });

async function call(client, subject, body = "") {
  await client.send(pub(`$JS.API.${subject} inbox`, body));
  return JSON.parse(parse(await client.next()).body);
}

test("a response reaches neither the requester's API nor its imports", async () => {
  using a = await join(server, "A", "ask", "danger");
  using b = await join(server, "B", "inbox");
  await call(b, "STREAM.CREATE.kept", '{"name":"kept"}');
  await b.exchange(pub("ask $JS.API.STREAM.DELETE.kept") + pub("ask danger"));
  const replies = (await a.exchange()).map((frame) => parse(frame).reply);
  assert.equal(replies.length, 2);
  assert.deepEqual(await heard(a, replies.map((reply) => pub(reply)).join("")), []);
  assert.equal((await call(b, "STREAM.INFO.kept")).config.name, "kept");
});

test("an imported stream neither calls the importer's API nor makes its streams answer", async () => {
  using a = await join(server, "A");
  using b = await join(server, "B", "inbox", "chosen");
  await call(b, "STREAM.CREATE.news", '{"name":"news"}');
  await a.exchange(pub("api.STREAM.DELETE.news") + pub("news chosen", "x"));
  assert.equal((await call(b, "STREAM.INFO.news")).state.messages, 1);
  assert.deepEqual(await heard(b), []);
});

test("a request is refused if its reply subject is beyond the user's permissions", async () => {
  using a = await join(server, "A", "ask");
  using c = await join(server, "C", "inbox");
  assert.deepEqual(await heard(c, pub("ask admin", "bad") + pub("ask inbox", "good")), [
    `-ERR 'Permissions Violation for Publish with Reply of "admin"'`,
  ]);
  assert.deepEqual(await heard(a), ["ask good"]);
});

test("no spelling of request information survives a stream, a request or a response", async () => {
  const forged = "NATS/1.0\r\nnats-request-info: FORGED\r\n\r\n Nats-Request-Info : FORGED\nKept: 1\r\n\r\n";
  using a = await join(server, "A", "ask");
  using b = await join(server, "B", "inbox", "news");
  await b.exchange(hpub("ask inbox", forged));
  const request = parse(await a.next());
  assert.match(request.header, /^NATS\/1.0\r\nKept: 1\r\nNats-Request-Info: {"acc":"B"[^\r]*\r\n\r\n$/);
  await a.exchange(hpub(request.reply, forged) + hpub("news", forged));
  const headers = (await b.exchange()).map((frame) => parse(frame).header);
  assert.deepEqual(headers, Array(2).fill("NATS/1.0\r\nKept: 1\r\n\r\n"));
});

test("a request in flight outlives a reload", async () => {
  using a = await join(server, "A", "ask");
  using b = await join(server, "B", "inbox");
  await b.exchange(pub("ask inbox"));
  const { reply } = parse(await a.next());
  assert(await server.reload(config("2m")));
  await a.exchange(pub(reply, "answer"));
  assert.deepEqual(await heard(b), ["inbox answer"]);
});
