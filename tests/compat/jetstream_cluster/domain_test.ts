import assert from "node:assert/strict";
import { test } from "node:test";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { connectTo, PATIENT, sharedServer } from "../../support/mod.ts";
import { Inbox } from "../jetstream/session.ts";

const server = await sharedServer({ config: "jetstream { store_dir: store, domain: hub }" });

test("a domain is another name for the API, and shows in what JetStream says", async () => {
  await using nc = await connectTo(server);
  assert.equal(nc.info.domain, "hub");
  const created = new Inbox(nc, "$JS.EVENT.ADVISORY.STREAM.CREATED.S");
  const manager = await jetstreamManager(nc, { domain: "hub" });
  assert.equal((await manager.getAccountInfo()).domain, "hub");
  await manager.streams.add({ name: "S" });
  assert.equal((await created.next()).json().domain, "hub");
  assert.equal((await jetstream(nc).publish("S", "a")).domain, "hub");
  await manager.consumers.add("S", { durable_name: "C", ack_policy: "explicit" });
  const consumer = await jetstream(nc, { domain: "hub" }).consumers.get("S", "C");
  assert.equal((await consumer.next()).string(), "a");
  await assert.rejects(nc.request("$JS.other.API.INFO", "", PATIENT), /no responders/);
});

test("a bucket is written through its domain", async () => {
  await using nc = await connectTo(server);
  const bucket = await new Kvm(nc).create("B");
  assert.equal((await nc.request("$JS.hub.API.$KV.B.key", "value", PATIENT)).json().seq, 1);
  assert.equal((await bucket.get("key")).string(), "value");
});
