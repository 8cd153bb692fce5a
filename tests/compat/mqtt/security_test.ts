import assert from "node:assert/strict";
import { test } from "node:test";
import mqtt from "mqtt";
import { Operator } from "../../support/credentials.ts";
import { startServer, until } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";
import { Device, JETSTREAM, mqttBlock, mqttPortOf } from "./device.ts";

const pki = new TestPki();

test("over TLS, a client's certificate can name its user", async () => {
  await using server = await startServer({
    config: `${JETSTREAM}\n${mqttBlock(pki.block("verify_and_map: true, timeout: 20"))}
      authorization { users: [{ user: "CN=sensor" }] }`,
  });
  const port = await mqttPortOf(server);
  const connectAs = (name) => {
    const { cert, key } = pki.authority.issue(name);
    const tls = { ca: pki.authority.cert, cert, key, servername: "localhost" };
    return mqtt.connectAsync(
      `mqtts://127.0.0.1:${port}`,
      { ...tls, clientId: name, reconnectPeriod: 0 },
      false,
    );
  };
  await assert.rejects(connectAs("stranger"));
  const client = await connectAs("sensor");
  await client.publishAsync("a", "m", { qos: 1 });
  const { connections } = await server.report("/connz?auth=1&mqtt_client=sensor");
  assert.equal(connections[0].authorized_user, "CN=sensor");
  await client.endAsync(true);
});

test("under an operator, the password is a bearer JWT", async () => {
  const operator = new Operator();
  const system = await operator.account("SYS");
  const account = await operator.account("A", {
    limits: { disk_storage: -1, mem_storage: -1, streams: -1, consumer: -1 },
  });
  await using server = await startServer({
    config: `${await operator.config()}system_account: ${system.key}\n${JETSTREAM}\n${mqttBlock()}`,
  });
  const connectWith = async (claims) =>
    Device.connect(await mqttPortOf(server), { username: "any", password: (await account.user(claims)).jwt });
  using bearer = await connectWith({ bearer_token: true });
  using signer = await connectWith({});
  assert.deepEqual([bearer.connack.returnCode, signer.connack.returnCode], [0, 5]);
  await bearer.publish("a", "m", 1);
});

test("a reload removes what a user retained without naming itself, and may no longer publish", async () => {
  const configWith = (publish) =>
    `${JETSTREAM}\n${mqttBlock()}\nno_auth_user: guest
    authorization { users: [{ user: guest, password: g, permissions: { publish: "${publish}" } }] }`;
  await using server = await startServer({ config: configWith(">") });
  const port = await mqttPortOf(server);
  using device = await Device.connect(port);
  for (const topic of ["yes", "no"]) await device.publish(topic, "m", 1, { retain: true });
  const retainedAre = (expected) =>
    until(async () => {
      using reader = await Device.connect(port);
      await reader.subscribe("+");
      await reader.flush();
      return `${reader.inbox.map(({ topic }) => topic).sort()}` === expected;
    });
  await retainedAre("no,yes");
  assert(await server.reload(configWith("yes")));
  await retainedAre("yes");
});
