import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { Objm } from "@nats-io/obj";
import { Session } from "../compat/jetstream/session.ts";
import { PATIENT, reachAll, until } from "../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote } from "../support/network.ts";

const net = Network.shared();
const [reference, natter] = await net.reserve("reference", "natter");
const domain = ({ name }) => `jetstream { domain: ${name}, store_dir: store }`;
await reference.start({ config: leafConfig(reference) + domain(reference), target: "reference" });
await natter.start({ config: leafConfig(natter, [remote(reference.leafUrl())]) + domain(natter) });
await leavesFormed(reference, 1);
const clients = await net.clientsOf([reference, natter]);
await reachAll(...clients);

function testEachWay(title, body) {
  for (const [index, { name }] of [reference, natter].entries()) {
    test(`${title}: from ${name}`, () =>
      body(new Session(clients[index], "file"), new Session(clients[1 - index], "file"), {
        api: `$JS.${name}.API`,
      }));
  }
}

function shortHash(text) {
  const alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
  return Array.from(createHash("sha256").update(text).digest().subarray(0, 8), (byte) => alphabet[byte % 62])
    .join("");
}

async function contentOf({ nc }, name) {
  const { streams } = await jetstreamManager(nc);
  const { messages, bytes, first_seq, last_seq } = (await streams.info(name)).state;
  const stored = [];
  for (let seq = first_seq; seq <= last_seq; seq++) {
    stored.push(
      (await nc.request(`$JS.API.STREAM.MSG.GET.${name}`, JSON.stringify({ seq }), PATIENT))
        .json().message,
    );
  }
  return { messages, bytes, last_seq, stored: stored.filter(Boolean) };
}

testEachWay("a store is identical through a mirror", async (origin, copy, external) => {
  await origin.create();
  await origin.fill("abcabcabc");
  await origin.publish("big", "x".repeat(500_000), { "Nats-Msg-Id": "id", Own: "field" });
  await origin.api("STREAM.PURGE.%", { seq: 3 });
  await origin.api("STREAM.PURGE.%", { filter: origin.on("b") });
  await origin.api("STREAM.MSG.DELETE.%", { seq: 7 });
  const bucket = await new Kvm(origin.nc).create(origin.name, { history: 3 });
  for (const value of "12345") for (const key of "xyz") await bucket.put(key, value);
  await bucket.delete("x");
  await bucket.purge("y");
  const objects = await new Objm(jetstream(origin.nc)).create(origin.name);
  // More than a flow-control window.
  const blob = Buffer.alloc(5_000_000, "object");
  for (const name of ["dropped", "kept"]) {
    await objects.putBlob({ name }, name === "kept" ? blob : blob.subarray(0, 10));
  }
  await objects.delete("dropped");

  await Promise.all(["", "KV_", "OBJ_"].map(async (prefix) => {
    const name = prefix + origin.name;
    const original = await contentOf(origin, name);
    await copy.api(`STREAM.CREATE.${name}`, { name, mirror: { name, external }, allow_rollup_hdrs: true });
    await until(
      async () => (await copy.api(`STREAM.INFO.${name}`)).state.last_seq === original.last_seq,
      name,
    );
    assert.deepEqual(await contentOf(copy, name), original);
  }));
});

testEachWay(
  "a work queue is drained by a source, which stamps each message",
  async (origin, copy, external) => {
    await origin.create({ retention: "workqueue" });
    await origin.fill("ab");
    await copy.create({
      sources: [{
        name: origin.name,
        external,
        subject_transforms: [{ src: origin.on("*"), dest: "far.$1" }],
      }],
    });
    await copy.untilHeld(1, 2);
    await origin.fill("c");
    await copy.untilHeld(1, 2, 3);
    await origin.untilHeld();
    const { subject, hdrs } = (await copy.api("STREAM.MSG.GET.%", { seq: 3 })).message;
    const stamp = `${origin.name}:${shortHash(external.api)} 3 ${origin.on("*")} far.$1 ${origin.on("c")}`;
    assert.deepEqual([subject, atob(hdrs)], ["far.c", `NATS/1.0\r\nNats-Stream-Source: ${stamp}\r\n\r\n`]);
    await copy.api("STREAM.DELETE.%");
    await until(async () => (await origin.state()).consumer_count === 0);
  },
);
