import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { jetstream } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { Objm } from "@nats-io/obj";
import { sharedServer } from "../../support/mod.ts";
import { testsOn } from "./session.ts";

const test = testsOn(await sharedServer({ config: "jetstream {}" }));

const bucketOf = (s, options) => new Kvm(s.nc).create(s.name, { storage: s.storage, ...options });

async function first(count, items, describe) {
  const taken = [];
  for await (const item of items) if (taken.push(describe(item)) === count) break;
  return taken;
}

test("a bucket keeps a bounded history of each key", async (s) => {
  const kv = await bucketOf(s, { history: 2 });
  for (const value of ["1", "2", "3"]) await kv.put("__proto__", value);
  await kv.put("other", "4");
  assert.equal((await kv.get("__proto__")).string(), "3");
  assert.equal(await kv.get("missing"), null);
  const history = async () =>
    (await Array.fromAsync(await kv.history({ key: "__proto__" }))).map((entry) =>
      entry.operation + entry.string()
    );
  assert.deepEqual(await history(), ["PUT2", "PUT3"]);
  await kv.delete("__proto__");
  assert.deepEqual(await history(), ["PUT3", "DEL"]);
  await kv.purge("__proto__");
  assert.deepEqual(await history(), ["PURGE"]);
  assert.deepEqual(await Array.fromAsync(await kv.keys()), ["other"]);
});

test("of several writers of one revision, one wins", async (s) => {
  const kv = await bucketOf(s);
  const revision = await kv.create("key", "0");
  await assert.rejects(kv.create("key", "again"), /wrong last sequence: 1/);
  const outcomes = await Promise.allSettled(
    ["a", "b", "c"].map((value) => kv.update("key", value, revision)),
  );
  assert.deepEqual(outcomes.map(({ status }) => status), ["fulfilled", "rejected", "rejected"]);
  await kv.delete("key");
  assert.equal(await kv.create("key", "anew"), 4);
});

test("a watch gives the latest values, then the changes", async (s) => {
  const kv = await bucketOf(s, { history: 5 });
  for (const [key, value] of [["a.x", "1"], ["a.x", "2"], ["b.x", "3"]]) await kv.put(key, value);
  const watch = await kv.watch({ key: "a.*" });
  await kv.put("a.y", "4");
  assert.deepEqual(await first(2, watch, (entry) => `${entry.key}=${entry.string()}`), ["a.x=2", "a.y=4"]);
});

test("an object is stored in chunks, replaced and deleted", async (s) => {
  const store = await new Objm(s.nc).create(s.name, { storage: s.storage });
  const content = new Uint8Array(randomBytes(3_000_000));
  await store.putBlob({ name: "größe/1" }, content.subarray(0, 500_000));
  assert.equal((await store.putBlob({ name: "größe/1" }, content)).chunks, 23);
  assert.equal(Buffer.compare(await store.getBlob("größe/1"), content), 0);
  assert.deepEqual((await store.list()).map(({ name, size }) => [name, size]), [["größe/1", content.length]]);
  await store.delete("größe/1");
  assert.equal(await store.getBlob("größe/1"), null);
  assert((await store.status()).size < 1000);
});

test("the client's ordered consumer reads a stream through", async (s) => {
  await s.create();
  const js = jetstream(s.nc);
  await Promise.all(Array.from({ length: 500 }, () => js.publish(s.on("a"))));
  const messages = await (await js.consumers.get(s.name)).consume({ max_messages: 64 });
  assert.deepEqual(
    await first(500, messages, ({ seq }) => seq),
    Array.from({ length: 500 }, (_, i) => i + 1),
  );
});
