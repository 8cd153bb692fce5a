import assert from "node:assert/strict";
import { test } from "node:test";
import { Device, JETSTREAM, mqttBlock, mqttPortOf } from "../../compat/mqtt/device.ts";
import { connectTo, startServer, until } from "../../support/mod.ts";

const configWith = (jetstream) =>
  `${JETSTREAM}\n${mqttBlock(`js_api_timeout: "30s"`)}\nno_auth_user: a
  accounts { A { jetstream: ${jetstream}, users: [{ user: a, password: p }] } }`;

test("sessions that end while JetStream is away are removed when it is back", async () => {
  await using server = await startServer({ config: configWith("enabled") });
  const port = await mqttPortOf(server);
  using clean = await Device.connect(port);
  using brief = await Device.connect(port, { version: 5, properties: { sessionExpiryInterval: 1 } });
  for (const device of [clean, brief]) await device.subscribe("a", 1);
  const held = async () => {
    const streams = (await server.report("/jsz?streams=1")).account_details[0].stream_detail ?? [];
    const stateOf = (wanted) => streams.find(({ name }) => name === wanted)?.state;
    return `${stateOf("$MQTT_sess")?.messages} sessions, ${stateOf("$MQTT_msgs")?.consumer_count} consumers`;
  };
  assert.equal(await held(), "2 sessions, 2 consumers");

  assert(await server.reload(configWith("disabled")));
  for (const device of [clean, brief]) await device.disconnect();
  await until(() => server.log.includes('MQTT in account "A": JetStream'), () => server.log);
  assert(await server.reload(configWith("enabled")));
  await until(async () => await held() === "0 sessions, 0 consumers", () => server.log);
});

test("an answer that is not JetStream's fails that connection, and the next asks again", async () => {
  await using server = await startServer({ config: `${JETSTREAM}\n${mqttBlock("js_domain: far")}` });
  await using nc = await connectTo(server);
  let answer = "hello";
  nc.subscribe("$JS.far.API.>", { callback: (_, request) => request.respond(answer) });
  await nc.flush();
  using first = await Device.connect(await mqttPortOf(server));
  answer = JSON.stringify({ error: { err_code: 10023, description: "asked again" } });
  using second = await Device.connect(await mqttPortOf(server));
  assert.deepEqual([first.connack.returnCode, second.connack.returnCode], [3, 3]);
  await until(() => server.log.includes("JetStream: asked again"), () => server.log);
});
