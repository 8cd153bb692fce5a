import { connect, type ConnectionOptions, type NatsConnection } from "@nats-io/transport-node";

/** The official client, which does not reconnect unless asked to: `await using nc = await connectTo(server)`. */
export function connectTo(server: { url: string }, options: ConnectionOptions = {}): Promise<NatsConnection> {
  return connect({ servers: server.url, reconnect: false, ...options });
}
