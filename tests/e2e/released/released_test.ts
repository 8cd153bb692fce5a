import assert from "node:assert/strict";
import { test } from "node:test";
import { jetstream } from "@nats-io/jetstream";
import { api, contentOf, pull } from "../../compat/jetstream/backups.ts";
import { Device, mqttPortOf } from "../../compat/mqtt/device.ts";
import { connectTo, PATIENT, until } from "../../support/mod.ts";
import { load, releases, SESSION, SHAPES, STREAMS, unpack } from "./stores.ts";

test("there are stores of the first release", () => assert(releases().includes("0.1.0")));

for (const release of releases()) {
  for (const [shape, { streams, stores }] of Object.entries(load(release))) {
    test(`what ${release} stored on ${shape} opens whole, and goes on`, async () => {
      const { servers, start } = await SHAPES[shape]();
      await using cleanup = new AsyncDisposableStack();
      servers.forEach((server, at) => unpack(cleanup.use(server), stores[at]));
      await start();
      for (const server of servers) {
        await until(async () => (await server.fetch("/healthz")).ok, () => server.log);
      }
      await using nc = await connectTo(servers[0]);
      const found = await Promise.all(STREAMS.map((name) => contentOf(nc, name)));
      assert.deepEqual(JSON.parse(JSON.stringify(found)), streams);

      const js = jetstream(nc, PATIENT);
      const again = await js.publish("orders.0", "", { msgID: "id1" });
      assert.deepEqual([again.seq, again.duplicate], [1, true]);
      assert.equal((await js.publish("orders.0", "new")).seq, 13);
      assert.equal((await pull(nc, "ORDERS", "WORK")).string(), "order 6");
      // The copy was purged, so only its note says how far it had come.
      await until(async () => (await api(nc, "STREAM.INFO.COPY")).state.messages > 0);
      assert.equal(atob((await api(nc, "STREAM.MSG.GET.COPY", { seq: 13 })).message.data), "new");

      using sensor = await Device.connect(await mqttPortOf(servers[0]), SESSION);
      assert(sensor.connack.sessionPresent);
      assert.deepEqual(await sensor.lines(), ["commands/now reboot 1"]);
      await sensor.subscribe("status");
      assert.deepEqual(await sensor.lines(), ["status ready 0 retained"]);
    });
  }
}
