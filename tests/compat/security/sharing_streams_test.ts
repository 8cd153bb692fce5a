import assert from "node:assert/strict";
import { test } from "node:test";
import { pub, sharedServer } from "../../support/mod.ts";
import { accounts, from, heard, join } from "./sharing_support.ts";

const server = await sharedServer({
  config: accounts({
    A: `exports: [{ stream: "news.>" }, { stream: "pair.*.*" }, { stream: one, accounts: [B] }
      { stream: "own.*.>", account_token_position: 2 }, { service: "news.ask" }]`,
    B: `exports: [{ stream: "news.>" }], imports: [
      ${from("stream", "A", "news.>")}
      ${from("stream", "A", "pair.*.*", `to: "swapped.$2.{{wildcard(1)}}"`)}
      ${from("stream", "A", "one", "to: uno")}
      ${from("stream", "A", "own.B.>", `to: "mine.>"`)}]`,
    C: `imports: [${from("stream", "A", "news.eu.*", "prefix: ext.a")}, ${from("stream", "B", "news.>")}]`,
    D: `imports: [${from("service", "A", "news.ask")}]`,
    E: `default_permissions { subscribe { deny: "in.news.secret" } }
      imports: [${from("stream", "A", "news.>", "prefix: in")}]`,
  }),
});

test("an import brings the exported subjects under their local names, and nothing else", async () => {
  using a = await join(server, "A");
  using b = await join(server, "B", ">");
  using c = await join(server, "C", "ext.>");
  const subjects = ["news.eu.fr", "news.us", "pair.x.y", "one", "own.B.1", "own.C.1", "private"];
  await a.exchange(subjects.map((subject) => pub(subject)).join(""));
  assert.deepEqual(await heard(b), ["news.eu.fr", "news.us", "swapped.y.x", "uno", "mine.1"]);
  assert.deepEqual(await heard(c), ["ext.a.news.eu.fr"]);
});

test("a subscription gets just the part of an import that it overlaps", async () => {
  using a = await join(server, "A");
  using b = await join(server, "B", "swapped.y.*", "*.*.x");
  await a.exchange(pub("pair.x.y") + pub("pair.y.x") + pub("pair.z.y") + pub("news.q.x") + pub("news.x"));
  assert.deepEqual((await heard(b)).sort(), ["news.q.x", "swapped.y.x", "swapped.y.x", "swapped.y.z"]);
});

test("a stream runs one way, and what is imported is not exported again", async () => {
  using a = await join(server, "A", "news.b");
  using b = await join(server, "B");
  using c = await join(server, "C", "news.>");
  await a.exchange(pub("news.a"));
  await b.exchange(pub("news.b"));
  assert.deepEqual([await heard(a), await heard(c)], [[], ["news.b"]]);
});

test("a request from one importer is not shown to another by a stream", async () => {
  using a = await join(server, "A", "news.ask");
  using b = await join(server, "B", "news.>");
  using d = await join(server, "D");
  await d.exchange(pub("news.ask", "psst"));
  assert.deepEqual([await heard(a), await heard(b)], [["news.ask psst"], []]);
});

test("the exporter sees interest only while the importer subscribes", async () => {
  using a = await join(server, "A", "inbox");
  using b = await join(server, "B", "uno");
  assert.deepEqual(await heard(a, pub("one inbox")), []);
  assert.deepEqual(await heard(b, "UNSUB 1\r\n"), ["uno"]);
  assert.deepEqual(await heard(a, pub("one inbox")), ["inbox 503"]);
});

test("a queue group in the importer gets each message once", async () => {
  using a = await join(server, "A");
  using b = await join(server, "B", "uno q", "uno q", "* q");
  await a.exchange(pub("one").repeat(30));
  assert.equal((await heard(b)).length, 30);
});

test("a denied subject is held back by its local name, and goes to another member of the queue", async () => {
  using a = await join(server, "A");
  using e = await join(server, "E", "in.>", "in.> q");
  using b = await join(server, "B", "news.secret q");
  await a.exchange(pub("news.secret").repeat(20) + pub("news.open"));
  assert.deepEqual(await heard(e), ["in.news.open", "in.news.open"]);
  assert.equal((await heard(b)).length, 20);
});
