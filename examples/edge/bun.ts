// NATS_TOKEN=s3cret bun examples/edge/bun.ts
import { startEdgeServer } from "natter/edge";

const { NATS_TOKEN, MONITOR_TOKEN, HOST = "127.0.0.1", PORT = "8080" } = Bun.env;
if (!NATS_TOKEN) throw new Error("set NATS_TOKEN, or anyone could connect");

const nats = await startEdgeServer(
  { jetstream: true, authorization: { token: NATS_TOKEN } },
  { monitorToken: MONITOR_TOKEN, log: (level, message) => console.log(level, message) },
);

const { url } = Bun.serve({
  hostname: HOST,
  port: Number(PORT),
  fetch: nats.fetch,
  websocket: nats.websocket,
});
console.log(`Listening on ${url}`);
