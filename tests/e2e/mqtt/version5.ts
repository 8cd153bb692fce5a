// What MQTT 5.0 asks of any broker.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import mqtt from "mqtt";
import { Device, lineOf, unique } from "../../compat/mqtt/device.ts";
import { until } from "../../support/mod.ts";

export function testVersion5(broker, port) {
  const connect = (fields?) => Device.connect(port, { version: 5, ...fields });
  const lasting = (clientId, seconds, fields?) =>
    connect({
      clientId,
      clean: false,
      ...fields,
      properties: { sessionExpiryInterval: seconds, ...fields?.properties },
    });
  const check = (name, body) => test(`${broker}: ${name}`, () => body(unique()));

  check("an empty client id is assigned one", async () => {
    using device = await connect({ clientId: "" });
    assert.equal(device.connack.reasonCode, 0);
    assert.match(device.connack.properties.assignedClientIdentifier, /^\S+$/);
  });

  check("properties reach the subscriber as they were, at each QoS and when retained", async (topic) => {
    const properties = {
      payloadFormatIndicator: true,
      contentType: " text/é",
      responseTopic: "answers/to me",
      correlationData: Buffer.from([0, 255, 13, 10]),
      userProperties: { plain: ["1", "2"], "odd name": " a=b%", "Nats-Msg-Id": "same", empty: "" },
    };
    const receivedBy = async (device) => {
      const { userProperties, ...rest } = (await device.receive()).properties;
      return { ...rest, userProperties: { ...userProperties } };
    };
    using device = await connect();
    await device.subscribe(topic, 2);
    for (const qos of [0, 1, 1, 2]) {
      await device.publish(topic, "m", qos, { properties, retain: true });
      assert.deepEqual(await receivedBy(device), properties);
    }
    using late = await connect();
    await late.subscribe(topic, 2);
    assert.deepEqual(await receivedBy(late), properties);
  });

  check("a topic alias stands for its topic, and one out of range is refused", async (topic) => {
    using device = await connect();
    await device.subscribe(topic);
    await device.publish(topic, "a", 0, { properties: { topicAlias: 1 } });
    await device.publish("", "b", 0, { properties: { topicAlias: 1 } });
    assert.deepEqual(await device.lines(2), [`${topic} a 0`, `${topic} b 0`]);
    const topicAlias = device.connack.properties.topicAliasMaximum + 1;
    device.send({ cmd: "publish", topic, payload: "c", properties: { topicAlias } });
    assert((await device.next("disconnect")).reasonCode >= 0x80);
  });

  check("No Local, Retain As Published and identifiers", async (topic) => {
    using device = await connect();
    using other = await connect();
    await device.subscribe(topic, 1, { nl: true, rap: true, properties: { subscriptionIdentifier: 300 } });
    for (const qos of [0, 1]) {
      await device.publish(topic, "own", qos);
      await other.publish(topic, "other", qos, { retain: true });
      const message = await device.receive();
      assert.equal(lineOf(message), `${topic} other ${qos} retained`);
      assert.equal(message.properties.subscriptionIdentifier, 300);
    }
  });

  check("subscription options and identifiers last as long as the session", async (topic) => {
    using first = await lasting(topic, 600);
    await first.subscribe(topic, 1, { nl: true, rap: true, properties: { subscriptionIdentifier: 300 } });
    await first.disconnect();
    using device = await lasting(topic, 600);
    using other = await connect();
    await device.publish(topic, "own", 1);
    await other.publish(topic, "other", 1, { retain: true });
    const message = await device.receive();
    assert.equal(lineOf(message), `${topic} other 1 retained`);
    assert.equal(message.properties.subscriptionIdentifier, 300);
  });

  check("Retain Handling", async (topic) => {
    using device = await connect();
    await device.publish(topic, "m", 1, { retain: true });
    const countWith = async (rh) => {
      await device.subscribe(topic, 0, { rh });
      await device.flush();
      return device.inbox.splice(0).length;
    };
    assert.deepEqual([await countWith(1), await countWith(1), await countWith(0), await countWith(2)], [
      1,
      0,
      1,
      0,
    ]);
    assert.deepEqual((await device.unsubscribe(topic)).granted, [0]);
    assert.deepEqual((await device.unsubscribe(topic)).granted, [0x11]);
  });

  check("Receive Maximum holds across subscriptions", async (topic) => {
    using device = await connect({ properties: { receiveMaximum: 1 } });
    using publisher = await connect();
    for (const level of "ab") await device.subscribe(`${topic}/${level}`, 1);
    for (const level of "ab") await publisher.publish(`${topic}/${level}`, "m", 1);
    const first = await device.next("publish");
    await device.flush();
    assert.deepEqual(device.inbox, []);
    await device.acknowledge(first);
    assert.deepEqual([first.topic, (await device.receive()).topic].sort(), [`${topic}/a`, `${topic}/b`]);
  });

  check("a message beyond the client's Maximum Packet Size is passed over", async (topic) => {
    using device = await connect({ properties: { maximumPacketSize: 100 } });
    await device.subscribe(topic, 1);
    for (const qos of [0, 1]) {
      for (const payload of ["x".repeat(100), "small"]) await device.publish(topic, payload, qos);
      assert.deepEqual(await device.lines(), [`${topic} small ${qos}`]);
    }
  });

  check("a share gives each message to one member", async (topic) => {
    using first = await connect();
    using second = await connect();
    using publisher = await connect();
    for (const member of [first, second]) await member.subscribe(`$share/g/${topic}`, 1);
    const sent = Array.from({ length: 18 }, (_, at) => `${at + 10}`);
    for (const [at, payload] of sent.entries()) await publisher.publish(topic, payload, at % 2);
    await until(() => first.inbox.length + second.inbox.length >= sent.length);
    await Promise.all([first.flush(), second.flush()]);
    assert.deepEqual([...first.inbox, ...second.inbox].map(({ payload }) => `${payload}`).sort(), sent);
  });

  check("a resumed session is sent again what was in flight, under the same identifiers", async (topic) => {
    using first = await lasting(topic, 600);
    await first.subscribe(topic, 2);
    await first.publish(topic, "released", 2);
    const released = await first.next("publish");
    first.send({ cmd: "pubrec", messageId: released.messageId });
    await first.next("pubrel");
    await first.publish(topic, "sent", 1);
    const sent = await first.next("publish");
    await first.disconnect();
    using second = await lasting(topic, 600);
    assert.equal((await second.next("pubrel")).messageId, released.messageId);
    const again = await second.next("publish");
    assert.deepEqual([`${again.payload}`, again.dup, again.messageId], ["sent", true, sent.messageId]);
  });

  check("sessions and messages expire", async (topic) => {
    using publisher = await connect();
    await (await lasting(`${topic}-brief`, 1)).disconnect();
    using away = await lasting(topic, 600);
    await away.subscribe(topic, 1);
    await away.disconnect();
    await publisher.publish(topic, "brief", 1, { retain: true, properties: { messageExpiryInterval: 1 } });
    await publisher.publish(topic, "long", 1, { properties: { messageExpiryInterval: 600 } });
    // Asking would keep the session alive. Mosquitto counts in whole seconds.
    await sleep(2100);
    using back = await lasting(topic, 600);
    const { payload, properties } = await back.receive();
    assert.deepEqual([`${payload}`, properties.messageExpiryInterval < 600], ["long", true]);
    await publisher.subscribe(topic);
    await publisher.flush();
    assert.deepEqual(publisher.inbox, []);
    await until(async () => {
      using brief = await lasting(`${topic}-brief`, 1);
      await brief.disconnect();
      return !brief.connack.sessionPresent || await sleep(3100, false);
    });
  });

  check("a will waits out its delay, and a return cancels it", async (topic) => {
    using watcher = await connect();
    await watcher.subscribe(topic);
    const will = (payload, willDelayInterval) => ({
      will: { topic, payload, properties: { willDelayInterval } },
    });
    await (await lasting(`${topic}-back`, 600, will("cancelled", 300))).disconnect({ reasonCode: 4 });
    await (await lasting(`${topic}-back`, 600)).disconnect({ properties: { sessionExpiryInterval: 0 } });
    (await lasting(`${topic}-gone`, 600, will("delayed", 1))).drop();
    assert.deepEqual(await watcher.lines(), [`${topic} delayed 0`]);
    await (await connect(will("asked for", 0))).disconnect({ reasonCode: 4 });
    assert.deepEqual(await watcher.lines(), [`${topic} asked for 0`]);
  });

  check("MQTT.js works", async (topic) => {
    const client = await mqtt.connectAsync(`mqtt://127.0.0.1:${port}`, {
      protocolVersion: 5,
      reconnectPeriod: 0,
    });
    const received = new Promise((resolve) => client.once("message", (_, __, packet) => resolve(packet)));
    await client.subscribeAsync(topic, { qos: 2 });
    await client.publishAsync(topic, "m", { qos: 2, properties: { contentType: "text/plain" } });
    const packet = await received;
    assert.deepEqual([lineOf(packet), packet.properties.contentType], [`${topic} m 2`, "text/plain"]);
    await client.endAsync(true);
  });
}
