// Whole store directories as a release left them. Every later release must open them.

import { Buffer } from "node:buffer";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync, gzipSync } from "node:zlib";
import { mqttBlock } from "../../compat/mqtt/device.ts";
import { Member, TestCluster, type TestServer } from "../../support/mod.ts";
import { CONFIG, filesOf } from "../jetstream/support.ts";

export const STREAMS = ["ORDERS", "COPY", "KV_SETTINGS"];
export const SESSION = { clientId: "sensor", clean: false };

const FOLDER = fileURLToPath(new URL(".", import.meta.url));
const ENDING = ".json.gz";

/** Each gives servers that have not started, and the way to start them. */
export const SHAPES = {
  async "one server"() {
    const server = await Member.reserve("alone");
    return { servers: [server], start: () => server.start({ config: `${CONFIG}\n${mqttBlock()}` }) };
  },
  async "three servers, encrypted"() {
    const cluster = await TestCluster.reserve({ jetstream: "key: frozen", config: mqttBlock() });
    return { servers: cluster.servers, start: () => cluster.start() };
  },
};

export function releases(): string[] {
  return readdirSync(FOLDER).filter((name) => name.endsWith(ENDING)).map((name) => name.replace(ENDING, ""));
}

export function load(release: string) {
  return JSON.parse(`${gunzipSync(readFileSync(FOLDER + release + ENDING))}`);
}

/** Never replaces a release's file. */
export function save(release: string, frozen: object): void {
  writeFileSync(FOLDER + release + ENDING, gzipSync(JSON.stringify(frozen), { level: 9 }), { flag: "wx" });
}

/** The reserve only holds room on the disk, and is made again. */
export function pack(server: TestServer): Record<string, string> {
  const names = [...filesOf(server).keys()].filter((name) =>
    /^store\//.test(name) && !/\/reserve$/.test(name)
  );
  return Object.fromEntries(names.map((name) => [name, readFileSync(server.folder.file(name), "base64")]));
}

export function unpack(server: TestServer, files: Record<string, string>): void {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(server.folder.file(name)), { recursive: true });
    server.folder.write(name, Buffer.from(content, "base64"));
  }
}
