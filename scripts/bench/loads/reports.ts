// How long a bystander waits while the server builds its largest reports.

import type { Placement, ScaleLoad } from "../load.ts";
import type { Trial } from "../trial.ts";
import { connectMany } from "./core_scale.ts";
import { MEMORY_STREAM, Stream } from "./stream.ts";

const PING_PAUSE_MILLIS = 1;
const REPORTS = {
  varz: "varz",
  connz: "connz?limit=100000&sort=idle&subs=detail&auth=1",
  subsz: "subsz?limit=100000&subs=1",
  jsz: "jsz?consumers=1&config=1",
  healthz: "healthz",
  metrics: "metrics",
};

export function stallsDuringReports(
  size: { readonly connections: number; readonly streams: number },
): Pick<ScaleLoad, "config" | "run"> {
  let monitorPort = 0;
  const config = ({ folder, port }: Placement) =>
    `http: "127.0.0.1:${monitorPort = port("monitor", 0)}"\njetstream { store_dir: ${
      JSON.stringify(folder)
    } }\n`;
  const run = async (trial: Trial) => {
    // Each stream comes with a connection.
    for (let index = 0; index < trial.scaled(size.streams); index++) {
      const name = `S${index}`;
      const stream = await Stream.create(trial, { ...MEMORY_STREAM, name, prefix: name });
      await stream.call(`CONSUMER.CREATE.${name}.C`, {
        stream_name: name,
        config: { durable_name: "C", ack_policy: "explicit" },
      });
    }
    const connections = await connectMany(trial, size.connections - size.streams);
    await Promise.all(connections.map((connection, index) => connection.subscribe(`idle.${index}`)));
    const figures: Record<string, number> = {};
    for (const [name, path] of Object.entries(REPORTS)) {
      figures[`longest stall for /${name}, ms`] = await longestPingMillis(
        trial,
        `http://127.0.0.1:${monitorPort}/${path}`,
      );
    }
    return figures;
  };
  return { config, run };
}

async function longestPingMillis(trial: Trial, url: string): Promise<number> {
  const bystander = await trial.connect();
  let isDone = false;
  const read = fetch(url).then((response) => response.arrayBuffer()).finally(() => isDone = true);
  let longest = 0;
  do {
    const sentAtMillis = performance.now();
    await bystander.flush();
    longest = Math.max(longest, performance.now() - sentAtMillis);
    await Promise.race([read, trial.sleep(PING_PAUSE_MILLIS)]);
  } while (!isDone);
  return longest;
}
