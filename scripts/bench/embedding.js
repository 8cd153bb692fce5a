// Starts and stops an embedded server with JetStream, again and again. Each round stores one message, untimed.
// Usage: deno run -A --v8-flags=--expose-gc | bun | node --expose-gc, then scripts/bench/embedding.js [ROUNDS]

import { readdirSync } from "node:fs";
import process from "node:process";
import { connect } from "@nats-io/transport-node";
import { startServer } from "natter";

const ROUNDS = Number(process.argv[2] ?? 200);

async function round() {
  const begun = performance.now();
  const server = await startServer({ host: "127.0.0.1", port: -1, jetstream: true });
  const startMillis = performance.now() - begun;
  const nc = await connect({ servers: server.url });
  await nc.request("$JS.API.STREAM.CREATE.S", '{"name":"S"}');
  if ((await nc.request("S")).json().seq !== 1) throw new Error("the message was not stored");
  await nc.close();
  const stopping = performance.now();
  await server.stop();
  return startMillis + performance.now() - stopping;
}

function holdings() {
  if (globalThis.Bun) Bun.gc(true);
  else gc({ type: "major", execution: "sync", flavor: "last-resort" });
  const { heapUsed, rss } = process.memoryUsage();
  const megabytes = (bytes) => (bytes / 2 ** 20).toFixed(1);
  return `${readdirSync("/proc/self/fd").length} handles, heap ${megabytes(heapUsed)} MB, resident ${
    megabytes(rss)
  } MB`;
}

await round();
const times = [];
while (times.length < ROUNDS) {
  times.push(await round());
  if (times.length % Math.ceil(ROUNDS / 4) === 0) console.log(`after ${times.length}: ${holdings()}`);
}
times.sort((one, other) => one - other);
console.log(
  `start and stop: median ${times[ROUNDS >> 1].toFixed(1)} ms, longest ${times.at(-1).toFixed(1)} ms`,
);
