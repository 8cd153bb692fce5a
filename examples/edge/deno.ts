// NATS_TOKEN=s3cret deno run -NE examples/edge/deno.ts
import { startEdgeServer } from "natter/edge";

const { NATS_TOKEN, MONITOR_TOKEN, HOST = "127.0.0.1", PORT = "8080" } = Deno.env.toObject();
if (!NATS_TOKEN) throw new Error("set NATS_TOKEN, or anyone could connect");

const nats = await startEdgeServer(
  { jetstream: true, authorization: { token: NATS_TOKEN } },
  { monitorToken: MONITOR_TOKEN, log: (level, message) => console.log(level, message) },
);

Deno.serve({ hostname: HOST, port: Number(PORT) }, nats.fetch);
