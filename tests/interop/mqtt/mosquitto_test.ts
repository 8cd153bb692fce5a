// It needs Debian's packages mosquitto and mosquitto-clients.

import assert from "node:assert/strict";
import process from "node:process";
import { after, test } from "node:test";
import { Device, JETSTREAM, mqttBlock, mqttPortOf, unique } from "../../compat/mqtt/device.ts";
import { testVersion5 } from "../../e2e/mqtt/version5.ts";
import { Child, connectTo, Folder, reservePort, run, sharedServer } from "../../support/mod.ts";

const folder = new Folder();
const brokerPort = await reservePort();
const broker = new Child(
  [
    "mosquitto",
    "-c",
    folder.write(
      "mosquitto.conf",
      `listener ${brokerPort} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n`,
    ),
  ],
  { env: { PATH: `${process.env.PATH}:/usr/sbin` } },
);
after(async () => {
  await broker[Symbol.asyncDispose]();
  folder[Symbol.dispose]();
});
await broker.waitForOutput(" running");

const server = await sharedServer({ config: `${JETSTREAM}\n${mqttBlock()}` });
const port = await mqttPortOf(server);

testVersion5("mosquitto", brokerPort);

async function tool(name, version, ...args) {
  const { status, stdout, stderr } = await run([
    name,
    "-h",
    "127.0.0.1",
    "-p",
    `${port}`,
    "-V",
    version,
    ...args,
  ]);
  assert.equal(status, 0, stderr);
  return stdout;
}

for (const version of ["311", "5"]) {
  test(`mosquitto_pub and mosquitto_sub work in version ${version}`, async () => {
    for (const qos of ["0", "1", "2"]) {
      const topic = unique();
      const received = tool(
        "mosquitto_sub",
        version,
        "-t",
        `${topic}/#`,
        "-q",
        qos,
        "-C",
        "1",
        "-F",
        "%t %p %q",
      );
      await tool("mosquitto_pub", version, "-t", `${topic}/a`, "-q", qos, "-m", "m", "-r");
      assert.equal(await received, `${topic}/a m ${qos}\n`);
    }
  });
}

test("mosquitto_rr calls a NATS service in version 5", async () => {
  const nc = await connectTo(server);
  nc.subscribe("time.now", { callback: (_, request) => request.respond("noon") });
  await nc.flush();
  const correlation = ["-D", "publish", "correlation-data", "c1"];
  const answer = await tool(
    "mosquitto_rr",
    "5",
    "-t",
    "time/now",
    "-e",
    "me",
    "-n",
    ...correlation,
    "-F",
    "%p %D",
  );
  assert.equal(answer, "noon c1\n");
  await nc.close();
});

test("mosquitto_rr calls a device in version 311", async () => {
  using device = await Device.connect(port);
  await device.subscribe("question");
  const answer = tool("mosquitto_rr", "311", "-t", "question", "-e", "answer", "-m", "?");
  await device.receive();
  await device.publish("answer", "!");
  assert.equal(await answer, "!\n");
});
