import assert from "node:assert/strict";
import { test } from "node:test";
import { headers } from "@nats-io/transport-node";
import { api, backUp, contentOf, pull, request, restore } from "../../compat/jetstream/backups.ts";
import { HOUR } from "../../compat/jetstream/session.ts";
import { connectTo, reachAll, startServer, TARGET, until } from "../../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote } from "../../support/network.ts";
import { serverCommand } from "../../support/target.ts";
import { PATIENCE_MILLIS } from "../../support/until.ts";
import { fill } from "./content.ts";

const skip = TARGET === "reference";
const config = "jetstream { store_dir: store }";
const STREAMS = [
  { name: "ORIGIN", subjects: ["origin"] },
  { name: "MIRROR", mirror: { name: "ORIGIN" } },
  { name: "SOURCED", sources: [{ name: "ORIGIN" }] },
  { name: "COUNTS", subjects: ["count"], allow_msg_counter: true },
  { name: "SEALED", subjects: ["sealed"] },
];

const stateOf = async (nc, name) => (await api(nc, `STREAM.INFO.${name}`)).state;
const holds = (nc, name, last) =>
  until(async () => (await stateOf(nc, name)).last_seq >= last, `${last} in ${name}`);

async function increment(nc) {
  const options = { headers: headers(), timeout: PATIENCE_MILLIS };
  options.headers.set("Nats-Incr", "+2");
  return (await nc.request("count", "", options)).json().val;
}

async function prepare(server) {
  await using nc = await connectTo(server);
  for (const stream of STREAMS) await api(nc, `STREAM.CREATE.${stream.name}`, stream);
  for (const subject of ["origin", "origin", "sealed"]) await request(nc, subject);
  await api(nc, "STREAM.UPDATE.SEALED", { ...STREAMS.at(-1), sealed: true });
  await increment(nc);
  const settings = { durable_name: "C", ack_policy: "explicit", ack_wait: HOUR };
  await api(nc, "CONSUMER.CREATE.ORIGIN.C", { stream_name: "ORIGIN", config: settings });
  const delivery = await pull(nc, "ORIGIN", "C");
  for (const name of ["MIRROR", "SOURCED"]) await holds(nc, name, 2);
  return delivery.reply;
}

async function assertGoesOn(server, ackSubject) {
  await using nc = await connectTo(server);
  await request(nc, "origin", "third");
  for (const name of ["MIRROR", "SOURCED"]) {
    await holds(nc, name, 3);
    assert.equal((await api(nc, `STREAM.MSG.GET.${name}`, { seq: 3 })).message.data, btoa("third"));
  }
  assert.equal(await increment(nc), "4");
  assert.equal((await request(nc, "sealed")).json().error.err_code, 10109);
  await request(nc, ackSubject, "-NAK");
  assert.match((await pull(nc, "ORIGIN", "C")).reply, /\.C\.2\.1\.2\./);
}

test(
  "mirrors, sources, counters, seals and unanswered deliveries go on after an import",
  { skip },
  async () => {
    await using server = await startServer({ config, target: "reference" });
    const ackSubject = await prepare(server);
    await server.restart({ command: serverCommand() });
    await assertGoesOn(server, ackSubject);
  },
);

test("TTLs and schedules that were set before an import still come due", { skip }, async () => {
  await using server = await startServer({ config, target: "reference" });
  {
    await using nc = await connectTo(server);
    await api(nc, "STREAM.CREATE.S", {
      name: "S",
      subjects: ["s.*"],
      allow_msg_ttl: true,
      allow_msg_schedules: true,
    });
    const send = async (subject, fields) => {
      const options = { headers: headers(), timeout: PATIENCE_MILLIS };
      for (const field of Object.entries(fields)) options.headers.set(...field);
      assert.equal((await nc.request(subject, "", options)).json().error, undefined);
    };
    await send("s.brief", { "Nats-TTL": "2s" });
    await send("s.plan", { "Nats-Schedule": "@every 1s", "Nats-Schedule-Target": "s.tick" });
  }
  await server.restart({ command: serverCommand() });
  await using nc = await connectTo(server);
  await holds(nc, "S", (await stateOf(nc, "S")).last_seq + 1);
  await until(async () => (await stateOf(nc, "S")).first_seq > 1);
});

test("mirrors and the rest go on after a restore too", { skip }, async () => {
  await using reference = await startServer({ config, target: "reference" });
  await using natter = await startServer({ config });
  const ackSubject = await prepare(reference);
  await using from = await connectTo(reference);
  await using to = await connectTo(natter);
  for (const { name } of STREAMS) {
    assert.equal((await restore(to, await backUp(from, name))).error, undefined, name);
  }
  await assertGoesOn(natter, ackSubject);
});

test(
  "a mirror over a leaf link has the same messages, and can take the stream's place",
  { skip },
  async () => {
    await using net = new Network();
    const [old, fresh] = await net.reserve("old", "new");
    const domain = ({ name }) => `jetstream { domain: ${name}, store_dir: store }`;
    await old.start({ config: leafConfig(old) + domain(old), target: "reference" });
    await fresh.start({ config: leafConfig(fresh, [remote(old.leafUrl())]) + domain(fresh) });
    await leavesFormed(old, 1);
    const [from, to] = await net.clientsOf([old, fresh]);
    await reachAll(from, to);
    await fill(from);
    for (const name of ["KV_settings", "OBJ_files", "ORDERS", "ÉTÉ"]) {
      const { messages } = await contentOf(from, name);
      await api(to, `STREAM.CREATE.${name}`, { name, mirror: { name, external: { api: "$JS.old.API" } } });
      await holds(to, name, messages.at(-1).seq);
      assert.deepEqual((await contentOf(to, name)).messages, messages);
    }
    await api(from, "STREAM.DELETE.ÉTÉ");
    await api(to, "STREAM.UPDATE.ÉTÉ", { name: "ÉTÉ", subjects: ["été.>"] });
    assert.equal((await request(to, "été.new")).json().seq, 11);
  },
);
