// The Worker passes every request to one Durable Object, so that all clients meet in one server.
import { startEdgeServer } from "natter/edge";

export class NatsServer {
  #started;

  constructor(_state, { NATS_TOKEN, MONITOR_TOKEN }) {
    if (!NATS_TOKEN) throw new Error("set the secret NATS_TOKEN, or anyone could connect");
    this.#started = startEdgeServer(
      { jetstream: true, authorization: { token: NATS_TOKEN } },
      { monitorToken: MONITOR_TOKEN, log: (level, message) => console.log(level, message) },
    );
  }

  async fetch(request) {
    return (await this.#started).fetch(request);
  }
}

export default {
  fetch: (request, env) => env.NATS.getByName("nats").fetch(request),
};
