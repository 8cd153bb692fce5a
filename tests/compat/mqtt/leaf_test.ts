import assert from "node:assert/strict";
import { test } from "node:test";
import { connectTo, Member, PATIENT, startServer, until } from "../../support/mod.ts";
import { Device, mqttBlock, mqttPortOf } from "./device.ts";

test("a leaf node without JetStream keeps its sessions in its hub's domain", async () => {
  await using hub = await Member.reserve("hub");
  await hub.start({
    config: `jetstream { store_dir: store, domain: hub }\nleafnodes { listen: "${
      new URL(hub.leafUrl()).host
    }" }`,
  });
  await using leaf = await startServer({
    name: "leaf",
    config: `leafnodes { remotes: [{ url: "${hub.leafUrl()}" }] }\n${mqttBlock("js_domain: hub")}`,
  });
  await using nc = await connectTo(leaf);
  await until(() => nc.request("$JS.hub.API.INFO").catch(() => undefined));
  const port = await mqttPortOf(leaf);
  using first = await Device.connect(port, { clientId: "far", clean: false });
  await first.subscribe("t", 1);
  await first.disconnect();
  using publisher = await Device.connect(port);
  await publisher.publish("t", "m", 1);
  using second = await Device.connect(port, { clientId: "far", clean: false });
  assert.deepEqual(await second.lines(), ["t m 1"]);
  const { config } = (await nc.request("$JS.hub.API.STREAM.INFO.$MQTT_sess", "", PATIENT)).json();
  assert.deepEqual(config.subjects, ["$MQTT.sess.hub.>"]);
});
