// A program that embeds the server with JetStream. It must end by itself once the server has stopped.

import { existsSync, readdirSync, readlinkSync } from "node:fs";
import process from "node:process";
import { startServer } from "../../../src/mod.ts";
import { connectTo } from "../../support/client.ts";
import { jetstreamManager } from "@nats-io/jetstream";

const storePath = process.argv[2];
const HOUR_NANOS = 3600e9;

/** Only Linux can tell. */
function openFiles(): string[] {
  if (!existsSync("/proc/self/fd")) return [];
  const links = readdirSync("/proc/self/fd").map((name) => `/proc/self/fd/${name}`);
  return links.filter((link) => existsSync(link)).map((link) => readlinkSync(link))
    .filter((path) => path.startsWith(storePath));
}

const lives = [];
for (const id of ["first", "second"]) {
  const server = await startServer({ host: "127.0.0.1", port: -1, jetstream: { store_dir: storePath } });
  const nc = await connectTo(server);
  const jsm = await jetstreamManager(nc, { timeout: 30_000 });
  // Each of these sets a timer that would outlast the test.
  await jsm.streams.add({ name: "S", max_age: HOUR_NANOS });
  const waits = { ack_wait: HOUR_NANOS, inactive_threshold: HOUR_NANOS };
  await jsm.consumers.add("S", { durable_name: "C", ack_policy: "explicit", ...waits });
  const { seq } = await jsm.jetstream().publish("S", "", { msgID: id });
  const delivery = new Promise((callback) => nc.subscribe("out", { callback }));
  nc.publish("$JS.API.CONSUMER.MSG.NEXT.S.C", `{"batch":2,"expires":${HOUR_NANOS}}`, { reply: "out" });
  await delivery;
  await server.stop();
  lives.push({ seq, openFiles: openFiles() });
  await nc.close();
}
console.log(JSON.stringify(lives));
