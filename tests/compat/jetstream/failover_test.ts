import assert from "node:assert/strict";
import { test } from "node:test";
import { headers } from "@nats-io/transport-node";
import { sharedCluster, until } from "../../support/mod.ts";
import { placeOf, SECOND, Session } from "./session.ts";

const cluster = await sharedCluster({ jetstream: true });
const ATTEMPT_MILLIS = 1000;

/** Any request can be lost or refused around an election, so each is repeated until it has a good answer. */
function insist(s, subject, body = "", fields = {}) {
  const head = headers();
  for (const [name, value] of Object.entries(fields)) head.set(name, value);
  const text = typeof body === "string" ? body : JSON.stringify(body);
  return until(async () => {
    const reply = await s.nc.request(subject, text, { headers: head, timeout: ATTEMPT_MILLIS }).catch(
      () => {},
    );
    const answer = reply && (reply.data.length === 0 ? {} : reply.json());
    return answer?.error === undefined && answer;
  }, `an answer on ${subject}`);
}

const call = (s, route, body) => insist(s, `$JS.API.${route.replace("%", s.name)}`, body);
const publish = (s, id) => insist(s, s.on("a"), `${id}`, { "Nats-Msg-Id": `${id}` });

/** Resolves to the leader's name, once the other replicas are level with it. */
async function settled(s, route) {
  const { cluster: { leader } } = await until(async () => {
    const info = await call(s, route);
    return info.cluster?.leader && info.cluster.replicas?.every(({ current, lag }) => current && !lag) &&
      info;
  });
  return leader;
}

async function prepare(s, settings = {}) {
  await call(s, "STREAM.CREATE.%", s.streamConfig({ num_replicas: 3, ...settings }));
  await call(s, "CONSUMER.CREATE.%.C", s.consumerRequest({ ack_wait: SECOND / 2 }));
  for (const id of [1, 2, 3, 4]) assert.equal((await publish(s, id)).seq, id);
}

/** Pulls until each wanted message has come, and has the ack of each confirmed. Returns all that came. */
async function work(s, wanted) {
  const [seen, left] = [new Set(), new Set(wanted)];
  const inbox = s.listen();
  let pulledAt = -Infinity;
  await until(async () => {
    if (performance.now() - pulledAt > 300) {
      const request = JSON.stringify({ batch: 10, expires: SECOND / 4 });
      s.nc.publish(`$JS.API.CONSUMER.MSG.NEXT.${s.name}.C`, request, { reply: inbox.subject });
      pulledAt = performance.now();
    }
    for (const delivery of inbox.messages.splice(0).filter(({ reply }) => reply)) {
      const { stream } = placeOf(delivery);
      seen.add(stream);
      if (left.delete(stream)) await insist(s, delivery.reply, "+ACK");
    }
    return left.size === 0;
  }, () => `deliveries of ${[...left]}`);
  inbox.subscription.unsubscribe();
  return [...seen].sort();
}

async function moveLeader(s, kind, name) {
  const old = await settled(s, `${kind}.INFO.${name}`);
  await until(async () => {
    await call(s, `${kind}.LEADER.STEPDOWN.${name}`);
    return await settled(s, `${kind}.INFO.${name}`) !== old;
  });
}

for (const storage of ["file", "memory"]) {
  test(`a new leader of a ${storage} work queue knows its IDs and acks`, async () => {
    await using s = await Session.open(cluster.servers[0], storage);
    await prepare(s, { retention: "workqueue" });
    await work(s, [1, 3]);
    await until(async () => (await call(s, "STREAM.INFO.%")).state.messages === 2);
    await moveLeader(s, "STREAM", "%");
    await moveLeader(s, "CONSUMER", "%.C");
    assert.deepEqual(await publish(s, 3), { stream: s.name, seq: 3, duplicate: true });
    assert.equal((await publish(s, 5)).seq, 5);
    assert.deepEqual(await work(s, [2, 4, 5]), [2, 4, 5]);
    await until(async () => (await call(s, "STREAM.INFO.%")).state.messages === 0);
  });
}

test("a killed leader takes nothing with it that was acknowledged, and catches up when it is back", async () => {
  await using first = await Session.open(cluster.servers[0], "file");
  await prepare(first);
  await work(first, [1, 3]);
  await settled(first, "CONSUMER.INFO.%.C");
  const old = cluster.named(await settled(first, "STREAM.INFO.%"));
  await using s = await Session.open(cluster.servers.find((server) => server !== old), "file");
  s.name = first.name;
  await old.kill();
  assert.deepEqual(await publish(s, 4), { stream: s.name, seq: 4, duplicate: true });
  assert.equal((await publish(s, 5)).seq, 5);
  assert.deepEqual(await work(s, [2, 4, 5]), [2, 4, 5]);
  await cluster.start();
  await until(async () => {
    const { account_details: [{ stream_detail = [] } = {}] = [] } = await old.report("/jsz?streams=true");
    return stream_detail.find(({ name }) => name === s.name)?.state.messages === 5;
  });
});
