// An edge server with the settings in SETTINGS, on Deno or Bun. /stop stops it.
import process from "node:process";
import { startEdgeServer } from "natter/edge";

const { SETTINGS, MONITOR_TOKEN, PORT } = process.env;
const nats = await startEdgeServer(JSON.parse(SETTINGS), { monitorToken: MONITOR_TOKEN, log: console.log });
const address = { hostname: "127.0.0.1", port: Number(PORT) };
const fetch = (request, context) =>
  request.url.endsWith("/stop") ? nats.stop().then(() => new Response()) : nats.fetch(request, context);

if (typeof Deno === "undefined") Bun.serve({ ...address, fetch, websocket: nats.websocket });
else Deno.serve(address, fetch);
