import assert from "node:assert/strict";
import { test } from "node:test";
import mqtt from "mqtt";
import { sharedServer, startServer, until } from "../../support/mod.ts";
import { Device, JETSTREAM, lineOf, mqttBlock, mqttPortOf, unique } from "./device.ts";

const configWith = (ownPermissions) =>
  `${JETSTREAM}
${mqttBlock(`ack_wait: "20s", max_ack_pending: 2, no_auth_user: guest`)}
websocket { listen: "127.0.0.1:-1", no_tls: true }
accounts {
  A { jetstream: enabled, users: [
    { user: guest, password: g }
    { user: narrow, password: n, permissions: { publish: "ok.>", subscribe: { allow: ["ok", "ok.>"], deny: ok.secret } } }
    { user: changing, password: c, permissions: { ${ownPermissions} } }
    { user: plain, password: p, allowed_connection_types: [STANDARD] }
  ] }
  B { jetstream: enabled, users: [{ user: other, password: o }] }
}`;
const server = await sharedServer({ config: configWith(`publish: ">"`) });
const port = await mqttPortOf(server);
const connect = (fields?) => Device.connect(port, fields);

const absent = (clientId) =>
  until(async () => (await server.report(`/connz?mqtt_client=${clientId}`)).connections.length === 0);

test("a persistent session keeps its subscriptions and messages, until a clean one replaces it", async () => {
  const [clientId, topic] = [unique(), unique()];
  using publisher = await connect();
  using first = await connect({ clientId, clean: false });
  assert.equal(first.connack.sessionPresent, false);
  await first.subscribe(topic, 2);
  await first.disconnect();
  await absent(clientId);
  for (const qos of [0, 1, 2]) await publisher.publish(topic, `m${qos}`, qos);
  using second = await connect({ clientId, clean: false });
  assert.equal(second.connack.sessionPresent, true);
  assert.deepEqual((await second.lines(2)).sort(), [`${topic} m1 1`, `${topic} m2 2`]);
  await second.disconnect();
  using clean = await connect({ clientId });
  assert.equal(clean.connack.sessionPresent, false);
});

test("what is not acknowledged comes again, and holds back what exceeds the limit", async () => {
  await using own = await startServer({
    config: `${JETSTREAM}\n${mqttBlock(`ack_wait: "200ms", max_ack_pending: 2`)}`,
  });
  using device = await Device.connect(await mqttPortOf(own));
  const topic = unique();
  await device.subscribe(topic, 1);
  for (const text of ["a", "b", "c"]) await device.publish(topic, text, 1);
  const first = await device.next("publish");
  const again = await until(() => device.inbox.find(({ dup, payload }) => dup && `${payload}` === "a"));
  assert.equal(again.messageId, first.messageId);
  const hasThird = () => device.inbox.some(({ payload }) => `${payload}` === "c");
  assert(!hasThird());
  await device.acknowledge(first);
  await until(hasThird);
});

test("a second connection takes the client id over", async () => {
  const clientId = unique();
  using first = await connect({ clientId, clean: false });
  await first.subscribe(clientId, 1);
  using second = await connect({ clientId, clean: false });
  await first.closed();
  assert.equal(second.connack.sessionPresent, true);
});

test("a will is published when a connection breaks or falls silent, and not after DISCONNECT", async () => {
  using watcher = await connect();
  const topic = unique();
  await watcher.subscribe(topic);
  const withWill = (payload, fields?) => connect({ will: { topic, payload, qos: 1 }, ...fields });
  await (await withWill("polite")).disconnect();
  (await withWill("broken")).drop();
  assert.deepEqual(await watcher.lines(), [`${topic} broken 0`]);
  using silent = await withWill("silent", { keepalive: 1 });
  await silent.closed();
  assert.deepEqual(await watcher.lines(), [`${topic} silent 0`]);
});

test("users, connection types and accounts hold as for NATS clients", async () => {
  for (const [username, password] of [["narrow", "wrong"], ["plain", "p"]]) {
    using refused = await connect({ username, password });
    assert.equal(refused.connack.returnCode, 5);
  }
  using other = await connect({ username: "other", password: "o" });
  using guest = await connect();
  await other.subscribe("apart");
  await guest.publish("apart", "A");
  await other.publish("apart", "B");
  assert.deepEqual(await other.lines(), ["apart B 0"]);
});

test("permissions hold at each QoS", async () => {
  using narrow = await connect({ username: "narrow", password: "n" });
  using guest = await connect();
  assert.equal(await narrow.subscribe("no", 1), 0x80);
  assert.equal(await narrow.subscribe("ok/#", 1), 1);
  await guest.subscribe("+/up", 1);
  for (const qos of [0, 1]) {
    for (const topic of ["ok/secret", "ok/open"]) await guest.publish(topic, "m", qos);
    assert.deepEqual(await narrow.lines(), [`ok/open m ${qos}`]);
    for (const topic of ["no/up", "ok/up"]) await narrow.publish(topic, "m", qos);
    assert.deepEqual([await guest.lines(), await narrow.lines()], [[`ok/up m ${qos}`], [`ok/up m ${qos}`]]);
  }
});

test("monitoring names a device by its client id", async () => {
  const clientId = unique();
  using device = await connect({ clientId });
  const { connections } = await server.report(`/connz?mqtt_client=${clientId}`);
  assert.deepEqual(connections.map(({ type, mqtt_client }) => [type, mqtt_client]), [["mqtt", clientId]]);
  assert.equal((await server.report("/varz")).mqtt.max_ack_pending, 2);
  device.drop();
  await absent(clientId);
});

test("MQTT.js works over TCP and WebSocket", async () => {
  for (const url of [`mqtt://127.0.0.1:${port}`, `${server.ports.websocket[0]}/mqtt`]) {
    const client = await mqtt.connectAsync(url, { protocolVersion: 4, reconnectPeriod: 0 });
    const topic = unique();
    const received = new Promise((resolve) =>
      client.once("message", (_, __, packet) => resolve(lineOf(packet)))
    );
    await client.subscribeAsync(topic, { qos: 2 });
    await client.publishAsync(topic, "m", { qos: 2 });
    assert.equal(await received, `${topic} m 2`);
    await client.endAsync(true);
  }
});

test("a reload removes the retained messages that their user may no longer publish", async () => {
  using device = await connect({ username: "changing", password: "c" });
  for (const topic of ["kept/yes", "kept/no"]) await device.publish(topic, "m", 1, { retain: true });
  const retainedAre = (expected) =>
    until(async () => {
      using reader = await connect();
      await reader.subscribe("kept/+");
      await reader.flush();
      return `${reader.inbox.map(({ topic }) => topic).sort()}` === expected;
    });
  await retainedAre("kept/no,kept/yes");
  assert(await server.reload(configWith(`publish: kept.yes`)));
  await retainedAre("kept/yes");
});
