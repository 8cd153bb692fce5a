import { randomUUID } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Address, Listener, Network } from "../../src/runtime/network.ts";
import type { Load } from "./load.ts";

const LOOPBACK = "127.0.0.1";

export interface ServerPlan {
  /** Unique, so that a stranger who took the port in the meantime is recognised and gets no load. */
  readonly name: string;
  readonly address: Address;
  readonly configPath: string;
}

/** Gives each of a load's servers a folder, free ports and a configuration file. */
export async function writeConfigFiles(
  network: Network,
  root: string,
  { servers = 1, config }: Pick<Load, "servers" | "config">,
): Promise<ServerPlan[]> {
  // All are held until the last is chosen, so that no port is chosen twice.
  const reserved = new Map<string, Listener>();
  function port(purpose: string, server: number): number {
    const key = `${purpose} ${server}`;
    const listener = reserved.get(key) ?? network.listen({ host: LOOPBACK, port: 0 }, (peer) => peer.close());
    reserved.set(key, listener);
    return listener.address.port;
  }
  try {
    return Array.from({ length: servers }, (_, index) => {
      const folder = join(root, String(index));
      const plan = {
        name: `bench-${randomUUID()}`,
        address: { host: LOOPBACK, port: port("client", index) },
        configPath: join(folder, "server.conf"),
      };
      const basics = `server_name: "${plan.name}"\nlisten: "${LOOPBACK}:${plan.address.port}"\n`;
      mkdirSync(folder);
      writeFileSync(plan.configPath, basics + (config?.({ index, folder, port }) ?? ""));
      return plan;
    });
  } finally {
    await Promise.all([...reserved.values()].map((listener) => listener.close()));
  }
}
