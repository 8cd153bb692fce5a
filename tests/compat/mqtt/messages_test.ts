import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { connectTo, sharedServer, until } from "../../support/mod.ts";
import { Device, JETSTREAM, lineOf, mqttBlock, mqttPortOf, unique } from "./device.ts";

const server = await sharedServer({
  config: `${JETSTREAM}\n${mqttBlock()}\nmax_payload: 100000\nmappings { "old.*": "new.{{wildcard(1)}}" }`,
});
const port = await mqttPortOf(server);
const connect = (fields?) => Device.connect(port, fields);

test("a message arrives at the lower of the two levels of QoS", async () => {
  using publisher = await connect();
  for (const wanted of [0, 1, 2]) {
    using subscriber = await connect();
    const topic = unique();
    assert.equal(await subscriber.subscribe(topic, wanted), wanted);
    for (const qos of [0, 1, 2]) {
      await publisher.publish(topic, `m${qos}`, qos);
      assert.deepEqual(await subscriber.lines(), [`${topic} m${qos} ${Math.min(qos, wanted)}`]);
    }
  }
});

test("topics and subjects map to each other", async () => {
  using device = await connect();
  const nc = await connectTo(server);
  const messages = nc.subscribe(">")[Symbol.asyncIterator]();
  await nc.flush();
  const pairs = {
    "m/b": "m.b",
    "/m": "/.m",
    "m/": "m./",
    "m//b": "m./.b",
    "m.b/é": "m//b.é",
    "//m": "/./.m",
  };
  for (const [topic, subject] of Object.entries(pairs)) {
    await device.publish(topic, "up");
    let message;
    do message = (await messages.next()).value; while (message.string() !== "up");
    assert.deepEqual([message.subject, message.headers.get("Nmqtt-Pub")], [subject, "0"]);
    await device.subscribe(topic, 1);
    nc.publish(subject, "down");
    assert.deepEqual(await device.lines(), [`${topic} down 0`]);
  }
  await nc.close();
});

test("# matches its parent, + one level, and neither a topic that begins with $", async () => {
  using device = await connect();
  for (const filter of ["w/#", "+/plus"]) await device.subscribe(filter);
  for (const topic of ["w", "w/a/b", "$x/plus", "x/plus/more", "x/plus"]) await device.publish(topic, "m");
  assert.deepEqual(await device.lines(3), ["w m 0", "w/a/b m 0", "x/plus m 0"]);
  await device.unsubscribe("w/#");
  for (const topic of ["w/a", "y/plus"]) await device.publish(topic, "m");
  assert.deepEqual(await device.lines(), ["y/plus m 0"]);
});

test("the account's mappings apply", async () => {
  using device = await connect();
  await device.subscribe("new/+", 1);
  await device.publish("old/a", "m", 1);
  assert.deepEqual(await device.lines(), ["new/a m 1"]);
});

test("many large messages of QoS 1 are acknowledged and delivered in order", async () => {
  using device = await connect();
  const topic = unique();
  await device.subscribe(topic, 1);
  const payloads = Array.from({ length: 50 }, (_, at) => Buffer.alloc(at * 1000, at));
  payloads.forEach((payload, at) =>
    device.send({ cmd: "publish", topic, payload, qos: 1, messageId: 100 + at })
  );
  for (const [at, payload] of payloads.entries()) {
    assert.equal((await device.next("puback")).messageId, 100 + at);
    assert(payload.equals((await device.receive()).payload));
  }
});

test("a repeated message of QoS 2 is delivered once, and only after its release", async () => {
  using device = await connect();
  const topic = unique();
  await device.subscribe(topic, 2);
  for (const dup of [false, true]) {
    device.send({ cmd: "publish", topic, payload: "held", qos: 2, messageId: 900, dup });
    await device.next("pubrec");
  }
  await device.publish(topic, "first", 2);
  for (let times = 0; times < 2; times++) {
    device.send({ cmd: "pubrel", messageId: 900 });
    await device.next("pubcomp");
  }
  await device.publish(topic, "last", 2);
  assert.deepEqual(await device.lines(3), ["first", "held", "last"].map((text) => `${topic} ${text} 2`));
});

/** nats-server learns of a retained message a moment after it has acknowledged it. */
function retainedOn(filter, expected) {
  let lines;
  return until(async () => {
    using device = await connect();
    await device.subscribe(filter, 1);
    await device.flush();
    lines = device.inbox.map(lineOf).sort();
    return `${lines}` === `${expected}`;
  }, () => `${expected} instead of ${lines}`);
}

test("the latest retained message goes to new subscriptions, until an empty one removes it", async () => {
  using device = await connect();
  await device.subscribe("r/live");
  await device.publish("r/live", "now", 0, { retain: true });
  assert.deepEqual(await device.lines(), ["r/live now 0"]);
  await device.publish("r", "old", 1, { retain: true });
  await device.publish("r", "new", 2, { retain: true });
  await retainedOn("r/#", ["r new 1 retained", "r/live now 0 retained"]);
  await device.publish("r", "", 1, { retain: true });
  await retainedOn("r/#", ["r/live now 0 retained"]);
});

test("a Sparkplug birth becomes a certificate, and a death is given the time", async () => {
  using device = await connect();
  await device.publish("spBv1.0/g/NBIRTH/n", "born", 1);
  await retainedOn("$sparkplug/certificates/#", [
    "$sparkplug/certificates/spBv1.0/g/NBIRTH/n born 1 retained",
  ]);
  await device.subscribe("spBv1.0/g/NDEATH/n");
  await device.publish("spBv1.0/g/NDEATH/n", Buffer.from([0x18, 7, 0x08, 1, 0x18, 9]));
  const bytes = [...(await device.receive()).payload];
  assert.deepEqual([bytes.slice(0, 3), bytes.slice(-2)], [[0x18, 7, 0x08], [0x18, 9]]);
  assert(bytes.slice(3, -2).reduceRight((sum, byte) => sum * 128 + byte % 128, 0) > Date.UTC(2020));
});

test("a filter that is invalid or the server's own fails, and the connection stays", async () => {
  using device = await connect();
  for (const filter of ["a b", "a/#/b", "$MQTT/msgs/#"]) {
    assert.equal(await device.subscribe(filter), 0x80, filter);
  }
  await device.flush();
});

test("bad input closes the connection", async () => {
  const publish = (topic, payload = "") => (device) => device.send({ cmd: "publish", topic, payload });
  const raw = (...bytes) => (device) => device.write(bytes);
  const faults = [
    publish("a/+"),
    publish("a b"),
    publish("a\r\nPUB b 0"),
    publish("a", "x".repeat(100_001)),
    raw(0x36, 5, 0, 1, 0x61, 0, 1),
    raw(0x32, 5, 0, 1, 0x61, 0, 0),
    raw(0x30, 3, 0, 1, 0xff),
    raw(0x30, 0xff, 0xff, 0xff, 0xff, 1),
    raw(0x80, 6, 0, 1, 0, 1, 0x61, 0),
    raw(0xc0, 1, 0),
    (device) => device.send({ cmd: "connect", clientId: "again" }),
  ];
  for (const fault of faults) {
    using device = await connect();
    fault(device);
    await device.closed();
  }
  using early = new Device(port);
  early.send({ cmd: "pingreq" });
  await early.closed();
  assert.deepEqual(early.inbox, []);
});
