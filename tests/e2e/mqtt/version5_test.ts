import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { headers } from "@nats-io/transport-node";
import { Device, JETSTREAM, mqttBlock, mqttPortOf, unique } from "../../compat/mqtt/device.ts";
import { connectTo, PATIENT, sharedServer, startServer, until } from "../../support/mod.ts";
import { testVersion5 } from "./version5.ts";

const server = await sharedServer({
  config: `${JETSTREAM}\n${mqttBlock()}\nno_auth_user: guest
    authorization { users: [{ user: guest, password: g }, { user: narrow, password: n, permissions: { publish: ok, subscribe: ok } }] }`,
});
const port = await mqttPortOf(server);
const connect = (fields?) => Device.connect(port, { version: 5, ...fields });

testVersion5("natter", port);

test("a device calls a NATS service, whose answer comes back with the correlation data", async () => {
  const nc = await connectTo(server);
  nc.subscribe("svc.echo", {
    callback: (_, request) =>
      request.respond(`${request.headers.get("Content-Type")} ${request.headers.get("k")}`),
  });
  await nc.flush();
  using device = await connect();
  await device.subscribe("answers/+");
  for (const [qos, correlationData] of [[0, undefined], [1, Buffer.from("c1")], [2, Buffer.from("c2")]]) {
    const properties = { responseTopic: "answers/me", contentType: "a/b", userProperties: { k: "v" } };
    await device.publish("svc/echo", "", qos, {
      properties: { ...properties, ...correlationData && { correlationData } },
    });
    const answer = await device.receive();
    assert.deepEqual([answer.topic, `${answer.payload}`], ["answers/me", "a/b v"]);
    assert.deepEqual(answer.properties?.correlationData, correlationData);
  }
  await nc.close();
});

test("a device answers a NATS request, and sees its headers as properties", async () => {
  using device = await connect();
  await device.subscribe("ask/device");
  const nc = await connectTo(server);
  const fields = headers();
  fields.set("Content-Type", "a/b");
  fields.set("k", "v");
  const answered = nc.request("ask.device", "?", { headers: fields, ...PATIENT });
  const { properties: { responseTopic, contentType, userProperties } } = await device.receive();
  await device.publish(responseTopic, `${contentType} ${userProperties.k}`);
  assert.equal((await answered).string(), "a/b v");
  await nc.close();
});

test("a property cannot become a header of the server's, or a line", async () => {
  const nc = await connectTo(server);
  const messages = nc.subscribe("odd")[Symbol.asyncIterator]();
  await nc.flush();
  using device = await connect();
  const userProperties = { "Nats-Rollup": "all", "nmqtt-pub": "2", a: "1\r\nB: 2", "c\r\n\r\nPUB x 0": "" };
  await device.publish("odd", "m", 1, { properties: { userProperties, contentType: "x\r\nD: 1" } });
  assert.deepEqual((await messages.next()).value.headers.keys(), [
    "Nmqtt-Pub",
    "Nmqtt-Type",
    "Nmqtt-Property",
  ]);
  await nc.close();
});

test("a refusal has its reason code", async () => {
  using wrong = await connect({ username: "narrow", password: "wrong" });
  using extended = await connect({ properties: { authenticationMethod: "SCRAM-SHA-1" } });
  assert.deepEqual([wrong.connack.reasonCode, extended.connack.reasonCode], [0x87, 0x8c]);
  using narrow = await connect({ username: "narrow", password: "n" });
  assert.equal((await narrow.publish("no", "m", 1)).reasonCode, 0x87);
  assert.deepEqual([await narrow.subscribe("no"), await narrow.subscribe("a/*")], [0x87, 0x8f]);
  const faults = [
    [0x90, [0x30, 4, 0, 1, 0x3e, 0]],
    [0x95, [0x30, 0xff, 0xff, 0xff, 0x7f]],
    [0x81, [0x30, 6, 0, 1, 0x61, 2, 0x7f, 0]],
    [0x82, [0x30, 8, 0, 1, 0x61, 4, 1, 1, 1, 1]],
  ];
  for (const [reason, bytes] of faults) {
    using device = await connect();
    device.write(bytes);
    assert.equal((await device.next("disconnect")).reasonCode, reason);
  }
  using first = await connect({ clientId: "twice" });
  using _second = await connect({ clientId: "twice" });
  assert.equal((await first.next("disconnect")).reasonCode, 0x8e);
});

test("the largest packet that CONNACK allows is taken", async () => {
  using device = await connect();
  const payload = Buffer.alloc(device.connack.properties.maximumPacketSize - 10);
  assert.equal((await device.publish("a", payload, 1)).reasonCode ?? 0, 0);
});

test("what a member of a share leaves unacknowledged goes to another, and the last one takes the consumer along", async () => {
  const topic = unique();
  const hasConsumer = async () =>
    JSON.stringify(await server.report("/jsz?consumers=1&config=1")).includes(`msgs.${topic}"`);
  using first = await connect();
  assert.equal(await first.subscribe(`$share/g/${topic}`, 2), 1);
  await first.publish(topic, "m", 1);
  await first.next("publish");
  using second = await connect();
  await second.subscribe(`$share/g/${topic}`, 1);
  first.drop();
  assert.deepEqual(await second.lines(), [`${topic} m 1`]);
  assert(await hasConsumer());
  second.drop();
  await until(async () => !await hasConsumer());
});

test("the settings for QoS 2 are stated and kept, and a shutdown is announced", async () => {
  const settings = "reject_qos2_publish: true, downgrade_qos2_subscribe: true, authorization { token: t }";
  await using own = await startServer({ config: `${JETSTREAM}\n${mqttBlock(settings)}` });
  const connect = async (password = "t") =>
    Device.connect(await mqttPortOf(own), { version: 5, username: "any", password });
  using stranger = await connect("wrong");
  assert.equal(stranger.connack.reasonCode, 0x87);
  using device = await connect();
  assert.deepEqual([device.connack.properties.maximumQoS, await device.subscribe("a", 2)], [1, 1]);
  device.send({ cmd: "publish", topic: "a", payload: "", qos: 2, messageId: 1 });
  assert.equal((await device.next("disconnect")).reasonCode, 0x9b);
  using last = await connect();
  assert.equal(await own.stop(), 0);
  assert.equal((await last.next("disconnect")).reasonCode, 0x8b);
});

test("a message of QoS 1 from another account reaches a subscription of QoS 1", async () => {
  await using own = await startServer({
    config: `${JETSTREAM}\n${mqttBlock()}\naccounts {
      A { jetstream: on, users: [{ user: a, password: p }], exports: [{ stream: news }] }
      B { jetstream: on, users: [{ user: b, password: p }], imports: [{ stream: { account: A, subject: news }, prefix: a }] }
    }`,
  });
  const connect = async (username) => Device.connect(await mqttPortOf(own), { username, password: "p" });
  using subscriber = await connect("b");
  using publisher = await connect("a");
  await subscriber.subscribe("a/news", 1);
  await publisher.publish("news", "m", 1);
  assert.deepEqual(await subscriber.lines(), ["a/news m 0"]);
});

test("a device shows in events, counts against max_connections, and can be kicked", async () => {
  await using own = await startServer({
    config: `${JETSTREAM}\n${mqttBlock()}\nmax_connections: 2\nno_auth_user: a
      accounts { A { jetstream: on, users: [{ user: a, password: p }] }, $SYS { users: [{ user: sys, password: p }] } }`,
  });
  await using system = await connectTo(own, { user: "sys", pass: "p" });
  const events = system.subscribe("$SYS.ACCOUNT.A.CONNECT")[Symbol.asyncIterator]();
  await system.flush();
  using device = await Device.connect(await mqttPortOf(own), { version: 5, clientId: "seen" });
  const { server: { id }, client } = (await events.next()).value.json();
  assert.deepEqual([client.client_type, client.client_id], ["mqtt", "seen"]);
  await assert.rejects(Device.connect(await mqttPortOf(own)), /closed before connack/);
  await system.request(`$SYS.REQ.SERVER.${id}.KICK`, JSON.stringify({ cid: client.id }), PATIENT);
  assert.equal((await device.next("disconnect")).reasonCode, 0x98);
});
