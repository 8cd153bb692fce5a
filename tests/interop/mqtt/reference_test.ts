import assert from "node:assert/strict";
import { test } from "node:test";
import { Device, JETSTREAM, mqttBlock, mqttPortOf } from "../../compat/mqtt/device.ts";
import { connectTo, Member, serverCommand, startServer, until } from "../../support/mod.ts";

test("sessions, retained messages and messages in flight come along with nats-server's store", async () => {
  await using server = await startServer({
    name: "one",
    config: `${JETSTREAM}\n${mqttBlock()}`,
    command: serverCommand("reference"),
  });
  const connect = async (clientId) => Device.connect(await mqttPortOf(server), { clientId, clean: false });
  using subscriber = await connect("subscriber");
  await subscriber.subscribe("a.b/#", 2);
  await subscriber.disconnect();
  using publisher = await connect("publisher");
  await publisher.publish("a.b", "parent", 1);
  await publisher.publish("a.b/c", "queued", 2, { retain: true });
  publisher.send({ cmd: "publish", topic: "a.b/d", payload: "held", qos: 2, messageId: 77 });
  await publisher.next("pubrec");

  await server.restart({ command: serverCommand() });
  using back = await connect("subscriber");
  assert.equal(back.connack.sessionPresent, true);
  assert.deepEqual((await back.lines(2)).sort(), ["a.b parent 1", "a.b/c queued 2"]);
  using releaser = await connect("publisher");
  releaser.send({ cmd: "pubrel", messageId: 77 });
  assert.deepEqual(await back.lines(), ["a.b/d held 2"]);
  await releaser.subscribe("a.b/c", 1);
  assert.deepEqual(await releaser.lines(), ["a.b/c queued 1 retained"]);
});

test("a nats-server leaf takes over a session, and the retained messages, from its hub", async () => {
  await using hub = await Member.reserve("hub");
  const leafPort = `leafnodes { listen: "${new URL(hub.leafUrl()).host}" }`;
  await hub.start({ config: `jetstream { store_dir: store, domain: hub }\n${leafPort}\n${mqttBlock()}` });
  await using leaf = await startServer({
    name: "leaf",
    target: "reference",
    config: `leafnodes { remotes: [{ url: "${hub.leafUrl()}" }] }\n${mqttBlock("js_domain: hub")}`,
  });
  await using nc = await connectTo(leaf);
  await until(() => nc.request("$JS.hub.API.INFO").catch(() => undefined));
  const connectAt = async (server, clientId) =>
    Device.connect(await mqttPortOf(server), { clientId, clean: false });
  using publisher = await connectAt(hub, "publisher");
  await publisher.publish("kept", "m", 1, { retain: true });
  using near = await connectAt(hub, "roamer");
  await near.subscribe("t", 1);
  using far = await connectAt(leaf, "roamer");
  await near.closed();
  assert.equal(far.connack.sessionPresent, true);
  await publisher.publish("t", "m", 1);
  assert.deepEqual(await far.lines(), ["t m 1"]);
  await until(async () => {
    await far.subscribe("kept");
    await far.flush();
    return far.inbox.some(({ topic, retain }) => topic === "kept" && retain);
  });
});
