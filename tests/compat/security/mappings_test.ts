import assert from "node:assert/strict";
import { test } from "node:test";
import { pub, RawClient, sharedServer, startServer } from "../../support/mod.ts";
import { accounts, heard, join } from "./sharing_support.ts";

/** A source, a destination, a subject and what becomes of it. Each gets a first token of its own. */
const CASES = [
  ["a", "b", "a", "b"],
  ["*.*", "$2.{{ Wildcard(1) }}.$2", "x.y", "y.x.y"],
  ["*.>", "$KV.>", "x.y.z", "$KV.y.z"],
  ["*.*", "{{partition(1000,2,1)}}.{{partition(0,1)}}", "bar.foo", "720.0"],
  // The source needs a wildcard. Without one the reference hashes the subject or nothing, from start to start.
  ["*", "{{partition(1000)}}", "x", "188"],
  ["*", "{{random(1)}}", "x", "0"],
  ["*", "{{split(1,-)}}", "-a-b--c-", "a.b.c"],
  ["*", "{{split(1,::)}}", "a::b:c", "a.b:c"],
  ["*", "{{splitFromLeft(1,2)}}", "12345", "12.345"],
  ["*", "{{SplitFromRight(1,2)}}", "12345", "123.45"],
  ["*", "{{slicefromleft(1,2)}}", "12345", "12.34.5"],
  ["*", "{{sliceFromRight(1,2)}}", "12345", "1.23.45"],
  ["*", "{{sliceFromRight(1,2)}}", "1234", "12.34"],
  ["*", "{{left(1,2)}}.{{right(1,2)}}", "12345", "12.45"],
  ["*", "{{left(1,5)}}.{{splitFromLeft(1,0)}}", "12345", "12345.12345"],
];

const server = await sharedServer({
  config: accounts({
    A: `mappings {
      ${CASES.map(([source, destination], n) => `"c${n}.${source}": "${destination}"`).join("\n")}
      first: second, second: third
      halves: [{ dest: left, weight: 50% }, { destination: right, weight: 50 }]
      some: { dest: moved, weight: 30 }, lossy: { dest: lossy, weight: 50 }
      elsewhere: { dest: there, weight: 100, cluster: other } }`,
    B: `mappings { in: allowed, allowed: out }, default_permissions { publish: allowed }`,
  }),
});

async function tally(subject) {
  using a = await join(server, "A", ">");
  return Object.groupBy(await heard(a, pub(subject).repeat(400)), (each) => each);
}

test("each function gives its subject", async () => {
  using a = await join(server, "A", ">");
  const sent = CASES.map(([, , subject], n) => pub(`c${n}.${subject}`)).join("");
  assert.deepEqual(await heard(a, sent), CASES.map((each) => each[3]));
});

test("a subject is mapped once, and only in its account and cluster", async () => {
  using a = await join(server, "A", ">");
  assert.deepEqual(await heard(a, pub("first") + pub("in") + pub("elsewhere")), [
    "second",
    "in",
    "elsewhere",
  ]);
});

test("weights divide the messages, and the rest keep their subject unless it is listed", async () => {
  const { left, right } = await tally("halves");
  assert(left.length + right.length === 400 && left.length > 100 && right.length > 100);
  const { moved, some } = await tally("some");
  assert(moved.length + some.length === 400 && moved.length > 40 && moved.length < some.length);
  const { lossy, ...others } = await tally("lossy");
  assert(lossy.length > 100 && lossy.length < 300);
  assert.deepEqual(others, {});
});

test("permissions judge the mapped subject", async () => {
  using b = await join(server, "B", ">");
  assert.deepEqual(await heard(b, pub("in")), ["allowed"]);
  assert.deepEqual(await heard(b, pub("allowed")), [`-ERR 'Permissions Violation for Publish to "out"'`]);
});

test("top-level mappings are the global account's, and reload", async () => {
  await using own = await startServer({ config: "mappings { a: b }" });
  using client = await RawClient.connect(own);
  assert.deepEqual(await heard(client, `SUB > 1\r\n${pub("a")}`), ["b"]);
  assert(await own.reload("mappings { a: c }"));
  assert.deepEqual(await heard(client, pub("a")), ["c"]);
});
