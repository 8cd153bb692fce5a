// An edge server with the settings in SETTINGS, in a Durable Object. /stop stops it.
import { startEdgeServer } from "natter/edge";

export class NatsServer {
  constructor(_state, { SETTINGS, MONITOR_TOKEN }) {
    this.started = startEdgeServer(JSON.parse(SETTINGS), { monitorToken: MONITOR_TOKEN, log: console.log });
  }

  async fetch(request) {
    const nats = await this.started;
    return request.url.endsWith("/stop") ? nats.stop().then(() => new Response()) : nats.fetch(request);
  }
}

export default { fetch: (request, env) => env.NATS.getByName("nats").fetch(request) };
