import type { Address } from "../runtime/network.ts";
import type { Assembly } from "./assembly.ts";
import type { LinkPortName } from "./links/ports.ts";

/** An open port: the host as configured, the real port, and the scheme of its URL. */
export interface Endpoint extends Address {
  readonly scheme: string;
}

export type Endpoints = Readonly<
  Record<"client" | "monitor" | "websocket" | "mqtt" | LinkPortName, Endpoint | undefined>
>;

/** Where a server that has started listens. */
export function endpointsOf({ listener, monitor, mqtt, links, options }: Assembly): Endpoints {
  const endpoint = (address: Address | undefined, scheme: string) => address && { ...address, scheme };
  const link = (name: LinkPortName) =>
    endpoint(links.ports.addressOf(name), options[name]?.tls ? "tls" : "nats");
  return {
    client: endpoint(listener.address, listener.requiresTls ? "tls" : "nats"),
    monitor: endpoint(monitor.address, monitor.scheme),
    websocket: listener.webSocket?.address,
    mqtt: mqtt?.address,
    cluster: link("cluster"),
    leafnodes: link("leafnodes"),
    gateway: link("gateway"),
  };
}
