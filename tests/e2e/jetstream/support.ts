import { jetstreamManager } from "@nats-io/jetstream";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { connectTo, PATIENT, type TestServer } from "../../support/mod.ts";

/** The store is `store/` in the server's folder. */
export const CONFIG = "jetstream { store_dir: store }";
export const STREAM = { name: "S", subjects: ["s.>"] };

export async function open(server: { url: string }) {
  const nc = await connectTo(server);
  const jsm = await jetstreamManager(nc, PATIENT);
  return { nc, jsm, js: jsm.jetstream(), [Symbol.asyncDispose]: () => nc.close() };
}

/** The paths of all files under the server's folder, with their sizes. */
export function filesOf({ folder }: Pick<TestServer, "folder">): Map<string, number> {
  const entries = readdirSync(folder.path, { recursive: true, encoding: "utf8" })
    .map((name) => [name, statSync(join(folder.path, name), { throwIfNoEntry: false })] as const);
  return new Map(entries.filter(([, facts]) => facts?.isFile()).map(([name, facts]) => [name, facts!.size]));
}

export function segmentsOf(server: TestServer): [name: string, bytes: number][] {
  return [...filesOf(server)].filter(([name]) => name.endsWith(".seg")).sort();
}
