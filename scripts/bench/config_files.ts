import { randomUUID } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Address, Listener, Network } from "../../src/runtime/network.ts";
import type { Load } from "./load.ts";

const LOOPBACK = "127.0.0.1";
const MAX_PORTS_PER_SERVER = 7;

export interface ServerPlan {
  /** Unique, so that a stranger who took the port in the meantime is recognised and gets no load. */
  readonly name: string;
  readonly address: Address;
  /** Whether the address is that of a WebSocket listener. */
  readonly isWebSocket: boolean;
  readonly configPath: string;
}

/** Gives each of a load's servers a folder, free ports and a configuration file. */
export async function writeConfigFiles(
  network: Network,
  root: string,
  { servers = 1, config }: Pick<Load, "servers" | "config">,
): Promise<ServerPlan[]> {
  // All are held until the last is chosen, so that no port is chosen twice.
  const held: Listener[] = [];
  while (held.length < servers * MAX_PORTS_PER_SERVER) {
    held.push(await network.listen({ host: LOOPBACK, port: 0 }, (peer) => peer.close()));
  }
  const reserved = new Map<string, Listener>();
  function port(purpose: string, server: number): number {
    const key = `${purpose} ${server}`;
    const listener = reserved.get(key) ?? held[reserved.size];
    reserved.set(key, listener);
    return listener.address.port;
  }
  try {
    return Array.from({ length: servers }, (_, index) => {
      const folder = join(root, String(index));
      const [name, configPath] = [`bench-${randomUUID()}`, join(folder, "server.conf")];
      const basics = `server_name: "${name}"\nlisten: "${LOOPBACK}:${port("client", index)}"\n`;
      mkdirSync(folder);
      writeFileSync(configPath, basics + (config?.({ index, folder, port }) ?? ""));
      const isWebSocket = reserved.has(`websocket ${index}`);
      const address = { host: LOOPBACK, port: port(isWebSocket ? "websocket" : "client", index) };
      return { name, address, isWebSocket, configPath };
    });
  } finally {
    await Promise.all(held.map((listener) => listener.close()));
  }
}
