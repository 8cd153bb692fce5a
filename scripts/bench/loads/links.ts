// Settings that join a load's servers. Each dials those before it, so that no link is made twice.

import type { Placement } from "../load.ts";

const address = ({ port }: Placement, purpose: string, server: number) =>
  `127.0.0.1:${port(purpose, server)}`;

export function routed(placement: Placement): string {
  const routes = Array.from(
    { length: placement.index },
    (_, at) => `nats://${address(placement, "route", at)}`,
  );
  // JetStream wants a route in the list, and a server ignores one to itself.
  const own = address(placement, "route", placement.index);
  return `cluster { name: bench, listen: "${own}", routes: ${
    JSON.stringify([`nats://${own}`, ...routes])
  } }\n`;
}

/** The first server is the hub. */
export function leafed(placement: Placement): string {
  const hub = address(placement, "leaf", 0);
  return `leafnodes { ${
    placement.index === 0 ? `listen: "${hub}"` : `remotes: [{ url: "nats://${hub}" }]`
  } }\n`;
}

export function gatewayed(placement: Placement): string {
  return `gateway {
  name: c${placement.index}, listen: "${address(placement, "gateway", placement.index)}"
  gateways: [{ name: c0, url: "nats://${address(placement, "gateway", 0)}" }]
}\n`;
}

/** A trial makes every connection to a server with this port by WebSocket. */
export function withWebSocket(placement: Placement): string {
  return `websocket { listen: "${address(placement, "websocket", placement.index)}", no_tls: true }\n`;
}
