// Writes the stores of the present version. Run it once for each release that changes what is stored:
//   deno run -A tests/e2e/released/freeze.ts

import { jetstream } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { NATTER_VERSION } from "../../../src/base/version.ts";
import { api, contentOf, pull, request } from "../../compat/jetstream/backups.ts";
import { Device, mqttPortOf } from "../../compat/mqtt/device.ts";
import { connectTo, PATIENT, until } from "../../support/mod.ts";
import { pack, save, SESSION, SHAPES, STREAMS } from "./stores.ts";

/** Nothing may expire while the files are in use. */
const CENTURY_NANOS = 100 * 365 * 86_400e9;

async function fillStreams(nc, num_replicas) {
  const js = jetstream(nc, PATIENT);
  const orders = { name: "ORDERS", subjects: ["orders.*"], duplicate_window: CENTURY_NANOS, num_replicas };
  await api(nc, "STREAM.CREATE.ORDERS", orders);
  await api(nc, "STREAM.CREATE.COPY", { name: "COPY", sources: [{ name: "ORDERS" }] });
  for (let n = 1; n <= 12; n++) await js.publish(`orders.${n % 3}`, `order ${n}`, { msgID: `id${n}` });
  await until(async () => (await api(nc, "STREAM.INFO.COPY")).state.messages === 12);
  await api(nc, "STREAM.PURGE.COPY");
  await api(nc, "STREAM.PURGE.ORDERS", { seq: 3 });
  await api(nc, "STREAM.MSG.DELETE.ORDERS", { seq: 9 });
  const config = { durable_name: "WORK", ack_policy: "explicit", ack_wait: CENTURY_NANOS };
  await api(nc, "CONSUMER.CREATE.ORDERS.WORK", { stream_name: "ORDERS", config });
  for (const isDone of [true, false, true]) {
    const { reply } = await pull(nc, "ORDERS", "WORK");
    if (isDone) await request(nc, reply, "+ACK");
  }
  const bucket = await new Kvm(js).create("SETTINGS", { history: 2, replicas: num_replicas });
  for (const value of ["a", "b", "c"]) await bucket.put("kept", value);
  await bucket.put("gone", "a");
  await bucket.delete("gone");
}

async function leaveSession(port) {
  const sensor = await Device.connect(port, SESSION);
  await sensor.subscribe("commands/#", 1);
  await sensor.disconnect();
  const sender = await Device.connect(port);
  await sender.publish("commands/now", "reboot", 1);
  await sender.publish("status", "ready", 1, { retain: true });
  await sender.disconnect();
}

const frozen = {};
for (const [shape, reserve] of Object.entries(SHAPES)) {
  const { servers, start } = await reserve();
  await using cleanup = new AsyncDisposableStack();
  for (const server of servers) cleanup.use(server);
  await start();
  const nc = await connectTo(servers[0]);
  await fillStreams(nc, servers.length);
  await leaveSession(await mqttPortOf(servers[0]));
  const streams = await Promise.all(STREAMS.map((name) => contentOf(nc, name)));
  await nc.close();
  // A stop leaves snapshots, and a kill only logs.
  await Promise.all(servers.map((server, at) => at === 1 ? server.kill() : server.stop()));
  frozen[shape] = { streams, stores: servers.map(pack) };
}
save(NATTER_VERSION, frozen);
