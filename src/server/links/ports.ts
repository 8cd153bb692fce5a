import { type HostPort, isEverywhere, joinHostPort } from "../../base/addresses.ts";
import type { Options } from "../../config/options.ts";
import type { Links } from "../../links/links.ts";
import type { Log } from "../../log/log.ts";
import type { Address, ByteStream, Listener } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { openPort } from "../ports/open_port.ts";

export type LinkPortName = "cluster" | "leafnodes" | "gateway";

const NOUNS = { cluster: "route", leafnodes: "leafnode", gateway: "gateways" } as const;
/** Loopback and link-local addresses, which mean nothing to another machine. */
const LOCAL_ADDRESS = /^(127\.|169\.254\.|::1$|fe80:)/i;

/** How others reach a port, as `host:port`. One that listens everywhere has an address for each interface. */
export function reachableUrls(
  { host, port }: Address,
  advertised: HostPort | undefined,
  runtime: Runtime,
): string[] {
  if (advertised !== undefined) return [joinHostPort(advertised.host, advertised.port ?? port)];
  if (!isEverywhere(host)) return [joinHostPort(host, port)];
  const hosts = runtime.host.addresses().filter((each) => !LOCAL_ADDRESS.test(each));
  return (hosts.length > 0 ? hosts : ["127.0.0.1"]).map((each) => joinHostPort(each, port));
}

/** The ports on which other servers connect. */
export class LinkPorts {
  readonly #runtime: Runtime;
  readonly #log: Log;
  readonly #open = new Map<LinkPortName, { readonly host: string; readonly listener: Listener }>();

  constructor(runtime: Runtime, log: Log) {
    this.#runtime = runtime;
    this.#log = log;
  }

  /** The host as configured, and the real port. */
  addressOf(name: LinkPortName): Address | undefined {
    const open = this.#open.get(name);
    return open && { host: open.host, port: open.listener.address.port };
  }

  async open(options: Options, { mesh, leafPort, superCluster }: Links): Promise<void> {
    // While the name of a later port is being resolved, the links have not started. Peers dial again.
    let areAllOpen = false;
    const takers = { gateway: superCluster, leafnodes: leafPort, cluster: mesh };
    for (const name of ["gateway", "leafnodes", "cluster"] as const) {
      const { host, port } = options[name] ?? {};
      if (host !== undefined && port !== undefined) {
        await this.#listen(
          name,
          { host, port },
          (stream) => areAllOpen ? takers[name]!.accept(stream) : stream.close(),
        );
      }
    }
    areAllOpen = true;
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.#open.values(), ({ listener }) => listener.close()));
  }

  async #listen(name: LinkPortName, address: Address, accept: (stream: ByteStream) => void): Promise<void> {
    const listener = await openPort(`${name} port`, address, accept, this.#runtime, this.#log);
    this.#open.set(name, { host: address.host, listener });
    this.#log.info(
      `Listening for ${NOUNS[name]} connections on ${joinHostPort(address.host, listener.address.port)}`,
    );
  }
}
