import assert from "node:assert/strict";
import { test } from "node:test";
import mqtt from "mqtt";
import { Device, JETSTREAM, mqttBlock, mqttPortOf } from "../../compat/mqtt/device.ts";
import { connectTo, PATIENT, startCluster, startServer, until } from "../../support/mod.ts";

const COUNT = 80;
const WINDOW = 20;

/** A client with a persistent session, which connects again to wherever `port` then says. */
async function persistent(clientId, port) {
  const client = mqtt.connect({
    host: "127.0.0.1",
    port: port(),
    clientId,
    clean: false,
    reconnectPeriod: 50,
    resubscribe: false,
  });
  client.on("error", () => {}).on("reconnect", () => client.options.port = port());
  client.options.reconnectOnConnackError = true;
  client.on("connect", () => client.stream.setNoDelay(true));
  await until(() => client.connected);
  return Object.assign(client, { [Symbol.asyncDispose]: () => client.endAsync(true) });
}

/** Publishes at QoS 1 and 2 while `crash` happens, and checks what a subscriber gets. */
async function assertNothingIsLost(port, crash) {
  await using subscriber = await persistent("subscriber", port);
  await using publisher = await persistent("publisher", port);
  const received = { q1: [], q2: [] };
  subscriber.on("message", (topic, payload) => received[topic].push(Number(payload)));
  await subscriber.subscribeAsync({ q1: { qos: 1 }, q2: { qos: 2 } });
  let [sent, acknowledged] = [0, 0];
  const publishNext = () => {
    if (sent === 2 * COUNT) return;
    const qos = 1 + sent % 2;
    publisher.publish(`q${qos}`, `${sent++ >> 1}`, { qos }, (error) => {
      if (!error && ++acknowledged === COUNT / 2) crashed.resolve(crash());
      publishNext();
    });
  };
  const crashed = Promise.withResolvers();
  for (let open = 0; open < WINDOW; open++) publishNext();
  await until(() => acknowledged >= COUNT / 2);
  await crashed.promise;
  await until(() => publisher.connected && subscriber.connected);
  await until(
    () =>
      acknowledged === 2 * COUNT && new Set(received.q1).size === COUNT &&
      new Set(received.q2).size === COUNT,
    () =>
      `${COUNT} of each, not ${new Set(received.q1).size} and ${
        new Set(received.q2).size
      }, of ${acknowledged} acknowledged`,
  );
  await publisher.publishAsync("q2", `${COUNT}`, { qos: 2 });
  await until(() => received.q2.includes(COUNT));
  assert.equal(received.q2.length, COUNT + 1);
}

test("a killed server loses no acknowledged message, and repeats none of QoS 2", async () => {
  await using server = await startServer({ name: "one", config: `${JETSTREAM}\n${mqttBlock()}` });
  let port = await mqttPortOf(server);
  using clean = await Device.connect(port);
  await clean.subscribe("left/behind", 1);
  await assertNothingIsLost(() => port, async () => {
    await server.kill();
    await server.restart();
    port = await mqttPortOf(server);
  });
  await until(async () =>
    !JSON.stringify(await server.report("/jsz?consumers=1&config=1")).includes("left.behind")
  );
});

test("in a cluster a session moves between servers, and outlives the leader of its messages", async () => {
  await using cluster = await startCluster({
    jetstream: true,
    config: mqttBlock(`ack_wait: "2s"`),
  });
  const ports = new Map(
    await Promise.all(cluster.servers.map(async (each) => [each, await mqttPortOf(each)])),
  );
  const roam = (server) =>
    until(async () => {
      const device = await Device.connect(ports.get(server), { clientId: "roamer", clean: false });
      return device.connack.returnCode === 0 && device;
    });
  using first = await roam(cluster.servers[0]);
  await first.subscribe("roam", 1);
  await first.publish("roam", "m", 1, { retain: true });
  await first.next("publish");
  using second = await roam(cluster.servers[1]);
  await first.closed();
  assert.deepEqual(await second.lines(), ["roam m 1"]);
  await second.subscribe("+");
  await until(() => second.inbox.some(({ retain }) => retain));

  await using nc = await connectTo(cluster.servers[0]);
  const info = (await nc.request("$JS.API.STREAM.INFO.$MQTT_msgs", "", PATIENT)).json();
  assert.equal(info.config.num_replicas, 3);
  const leader = cluster.named(info.cluster.leader);
  let port = ports.get(leader);
  await assertNothingIsLost(() => port, async () => {
    port = ports.get(cluster.servers.find((server) => server !== leader));
    await leader.kill();
  });
});
